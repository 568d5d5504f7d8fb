# yaml-language-server: $schema=../converter/sheet/schema.json
#
# One volume converter, polled by a control centre over a serial IEC 101 line.
# Check it with `convert-validate --points mappings/iec101.yaml`. All keys: docs/sheet.md.
version: 1
name: Works connection East
timezone: Europe/Berlin

buses:
  field:
    port: /dev/ttyUSB0
    address: W

# Take these from the control centre's interoperability list; both ends must agree on every size.
iec101:
  port: /dev/ttyUSB1
  baud: 9600
  parity: even
  mode: unbalanced
  link_address: 12
  link_address_size: 1
  cot_size: 1
  common_address_size: 1
  ioa_size: 2

outstation:
  order: alarms_first  # a new alarm does not wait behind a backlog of measurements
  counter_mode: A  # totals are frozen by our clock and sent unasked
  clock: control_centre  # no time server here; time tags are invalid until the first clock sync

devices:
  - name: Volume converter
    address: A
    common_address: 12
    online: {ioa: [1, 0]}
    indications:
      - {name: Fault, element: bhfc, bit: 0, ioa: [1, 1], every: 30s, attention: 1s}
    measurements:
      - name: Flow at base conditions
        unit: of 50000 m³/h
        element: bba
        ioa: [1, 2]
        type: normalized
        scale: {x0: 0, x100: 50000, y0: 0, y100: 1}
        threshold: 100
        every: 10s
      - name: Line pressure
        unit: 0.01 bar
        element: bdde
        ioa: [2, 2]
        type: scaled
        scale: {x0: 0, x100: 80, y0: 0, y100: 8000}
        threshold: 0.1
        every: 10s
    totals:
      - {name: Volume at base conditions, unit: m³, element: baaa, ioa: [1, 3], every: 5min, overflow: 7decades}
    events:
      - {name: Latest event, element: bhfa, time_element: bhfb, ioa: [1, 4]}
