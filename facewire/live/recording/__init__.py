"""Records a take while the stages run."""
