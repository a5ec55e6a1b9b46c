# Four cities in a ring.
strategy: ecmp
poll_interval: 0.5
switches:
  - dpid: 1
    name: Zürich
  - dpid: 2
    name: Genève
  - dpid: 3
    name: Milano
  - dpid: 4
    name: München
links:
  - between: [1, 2]
    capacity: 10 Gbit/s
    cost: 224.5
  - between: [2, 3]
    capacity: 2.5 Gbit/s
    cost: 250
  - between: [3, 4]
    capacity: 10 Gbit/s
    cost: 348.25
  - between: [4, 1]
    capacity: 40 Gbit/s
    cost: 1242.75
