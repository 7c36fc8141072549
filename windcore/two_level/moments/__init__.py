"""The moments model of Qi, Liang and Shen. Numbers in brackets are the equations of their paper."""
