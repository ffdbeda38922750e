"""What joins polynomials of any degree to the tracker and to the proof."""
