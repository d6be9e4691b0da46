"""What the tree does for discrete terms. All of it is untrusted: `rules` confirms each inference."""
