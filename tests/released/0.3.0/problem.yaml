name: stored

domains:
  d0:
    values: [0 .. 2]

variables:
  a:
    domain: d0
  b:
    domain: d0
  c:
    domain: d0
  d:
    domain: d0

constraints:
  c0:
    type: extensional
    variables: [a, b]
    default: .inf
    values:
      1: 1 0
      2: 0 1 | 2 0
      4: 0 2 | 2 1
      5: 1 2
  c1:
    type: extensional
    variables: [b, c]
    default: 0
    values:
      1: 0 1 | 2 0
      2: 0 2 | 2 1
      3: 1 0 | 2 2
      4: 1 1
  c2:
    type: extensional
    variables: [a, c, d]
    default: 3
    values:
      1: 0 0 0 | 0 0 2 | 0 2 0 | 0 2 2 | 1 1 1 | 2 1 0 | 2 1 2
      2: 0 0 1 | 0 2 1 | 1 0 0 | 1 0 2 | 1 2 0 | 1 2 2 | 2 1 1
      4: 0 1 1 | 1 1 0 | 1 1 2 | 2 0 1 | 2 2 1
  c3:
    type: extensional
    variables: [d]
    default: 4
    values:
      1: '1'
      2: '2'

agents: [p, q, r]

distribution:
  p: [a, b]
  q: [c]
  r: [d]

objective: min
