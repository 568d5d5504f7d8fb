# A station that is reached through its DFÜ (DSfG-B), and a local bus that a billing system may dial into.
# It runs as it is against `dsfg-converter simulate`. See docs/remote.md.
version: 1
name: Remote station
timezone: Europe/Berlin

buses:
  remote:
    protocol: dsfg-b
    port: tcp://127.0.0.1:8000    # the DFÜ
    station_id: STATION-SUED      # the password goes to no other station
    password: change-me           # better: ${DFU_PASSWORD} or {file: dfu-password.txt}
    answer_timeout: 15s
  local:
    port: /tmp/dsfg-local-bus     # at the station: /dev/ttyUSB0
    address: X
    dial_in:
      listen: 127.0.0.1:8001      # on any other address, add `allow`
      id: STATION-NORD
      password: change-me-too

iec104:
  listen: 127.0.0.1:2404

outstation:
  order: alarms_first

devices:
  - name: Remote converter
    bus: remote
    address: A
    common_address: 1
    online: {ioa: 1}
    tunnel: {ioa: 900}
    indications:
      - {name: Alarm, element: bhfc, bit: 0, ioa: 10, every: 5min, attention: 2s}
    measurements:
      - {name: Standard flow, unit: m³/h, element: bba, ioa: 100, every: 30s}
      - {name: Pressure, unit: bar, element: bdde, ioa: 101, every: 30s}
    totals:
      - {name: Standard volume, unit: m³, element: baaa, ioa: 200, every: 15min}

  - name: Local converter
    bus: local
    address: B
    common_address: 2
    online: {ioa: 1}
    measurements:
      - {name: Standard flow, unit: m³/h, element: bba, ioa: 100, every: 10s}
