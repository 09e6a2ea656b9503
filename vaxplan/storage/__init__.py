"""Results as folders of files, and back."""
