"""The pages of the app's sidebar. Each draws from the model, and changes only that."""
