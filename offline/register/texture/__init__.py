"""Registration in texture space (Cosker, Krumhuber and Hilton, ICCV 2011, section 4)."""
