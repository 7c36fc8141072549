"""From wind files to the output of each farm."""
