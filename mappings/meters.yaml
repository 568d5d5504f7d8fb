# Two meters and a volume converter behind a transparent modem, and the modem's own error status.
# It runs as it is against `dsfg-converter simulate`. See docs/meters.md.
version: 1
name: Meters behind a modem
timezone: Europe/Berlin

buses:
  modem:
    protocol: iec62056-21
    port: tcp://127.0.0.1:26864   # or a serial device, such as /dev/ttyUSB0
    answer_timeout: 15s           # a mobile network can take seconds

iec104:
  listen: 127.0.0.1:2404

outstation: {order: alarms_first}

devices:
  - name: Gas meter
    address: "10000001"
    common_address: 1
    online: {ioa: 1}
    measurements:
      - {name: Pressure, unit: bar, element: "7-1:42.0.0", ioa: 100, every: 5min}
    totals:
      - {name: Standard volume, unit: m³, element: "7-1:13.2.0", ioa: 200, every: 15min}

  - name: Power meter
    address: "10000002"
    common_address: 2
    online: {ioa: 1}
    totals:
      - {name: Energy, unit: Wh, element: "1.8.0", ioa: 200, factor: 1000, every: 15min}

  - name: Modem
    address: "99999999"
    common_address: 3
    online: {ioa: 1}
    indications:
      - {name: Power has returned, element: "1-1:F.F", bit: 0, ioa: 10, every: 15min}
      - {name: Parameters damaged, element: "1-1:F.F", bit: 8, ioa: 11, every: 15min}

  - name: Volume converter
    address: "10000003"
    dialogue: lis200              # an Elster EK2x0
    common_address: 4
    online: {ioa: 1}
    indications:
      - {name: Message 13, element: "1:100", bit: 13, ioa: 10, every: 15min}
    measurements:
      - {name: Pressure, unit: bar, element: "7:310", ioa: 100, every: 15min}
    totals:
      - {name: Standard volume, unit: m³, element: "2:302", ioa: 200, every: 15min}
      - {name: Hourly standard volume, unit: m³, element: "2:302", ioa: 201, archive: true, every: 60min}
