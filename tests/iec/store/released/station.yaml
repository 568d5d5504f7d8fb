# The released gateway wrote events.sqlite and its log with this sheet, and was then killed.
version: 1
state_dir: state
buses:
  "Feld|Süd 1": {port: bus, baud: 115200, address: X, timers: {ta: 500ms, ts: 5s}}
  "modem|": {protocol: iec62056-21, port: "tcp://127.0.0.1:26871"}
iec104: {listen: "127.0.0.1:24871"}
devices:
  - name: Run 1
    bus: "Feld|Süd 1"
    address: "^"
    common_address: 1
    online: {ioa: 1}
    indications:
      - {element: bhfc, bit: 0, ioa: 100, every: 30s}
    measurements:
      - {element: bdfe, ioa: 200, type: scaled, scale: {x0: -30, x100: 70, y0: -300, y100: 700}, every: 30s}
    totals:
      - {element: baaa, ioa: 300, every: 1min}
      - {element: baac, ioa: 301, every: 1min, value: difference, factor: 0.5}
    events:
      - {element: bhfa, time_element: bhfb, ioa: 400}
  - name: Meter without an address
    bus: "modem|"
    common_address: 2
    online: {ioa: 1}
    totals:
      - {element: "7-1:13.2.0*1", ioa: 300, every: 1min}
