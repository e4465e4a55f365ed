"""The file of a saved model, whatever its kind. docs/methods/model-file.md defines it."""
