"""The network of Qi, Liang and Shen: each farm joins one junction, and each junction a load."""
