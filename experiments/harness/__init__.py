"""What the experiments share: choosing mechanisms and behaviours, playing, and keeping results."""
