# Two vehicles and some heaters behind one feeder, with a term and a cost of every kind.
name: feeder
objective: min
domains:
  speed: {values: [idle, slow, fast]}
  count: {values: [0 .. 3]}
variables:
  van: {domain: speed, cost_function: "{'idle': 90, 'slow': 20, 'fast': 0}[van]"}
  car: {domain: speed, cost_function: "{'idle': 70, 'slow': 9, 'fast': 0}[car]"}
  heaters: {domain: count}
distribution:
  garage: [van, car]
  house: [heaters]
dlns_async:
  version: 2
  sums:
    load:
      host: feeder
      at_most: 13.1
      terms:
        van: {slow: 3.7, fast: 7.4}
        car: [0, 3.7, 11]
        heaters: 2
      cost: total ** 2
    warmth:
      at_least: 1/2
      terms: {heaters: 1}
      cost: {1: 30, 2: 10, 3: 0}
