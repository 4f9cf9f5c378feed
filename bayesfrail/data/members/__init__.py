"""Records of individual lives, and the exposure that they give."""
