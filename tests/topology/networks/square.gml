graph [
  label "Square"
  Note ""
  node [
    id 0
    label "Zürich"
    Longitude 8.54
    Latitude 47.37
  ]
  node [
    id 1
    label "Genève"
    Longitude 6.14
    Latitude 46.2
  ]
  node [
    id 2
    label "Milano"
    Longitude 9.19
    Latitude 45.46
  ]
  node [
    id 3
    label "München"
    Longitude 11.58
    Latitude 48.14
  ]
  edge [
    source 0
    target 1
    LinkSpeed "10"
    LinkSpeedUnits "G"
    LinkSpeedRaw 10000000000.0
  ]
  edge [
    source 1
    target 2
    LinkSpeed "2.5"
    LinkSpeedUnits "G"
    LinkSpeedRaw 2500000000.0
  ]
  edge [
    source 2
    target 3
    LinkSpeed "10"
    LinkSpeedUnits "G"
    LinkSpeedRaw 10000000000.0
  ]
  edge [
    source 3
    target 0
    LinkSpeed "40"
    LinkSpeedUnits "G"
    LinkSpeedRaw 40000000000.0
  ]
]
