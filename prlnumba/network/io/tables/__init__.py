"""Tables of buses, generators and branches in MATPOWER's layout, and the network they make."""
