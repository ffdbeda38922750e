"""pandapower's nets and their JSON files."""
