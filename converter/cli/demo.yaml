# The station of `dsfg-converter demo`. It reads far more often than a real one, so that there is much to see.
version: 1
name: Demo transfer station
timezone: Europe/Berlin

buses:
  station:
    port: /tmp/dsfg-demo-bus
    baud: 19200
    address: X
    timers: {ta: 2s, ts: 60s}  # patience for a busy laptop
    answer_timeout: 30s

iec104:
  listen: 127.0.0.1:2404

outstation:
  order: alarms_first

devices:
  - name: Run 1
    address: A
    common_address: 1
    access_codes: ["0815", "4242"]
    online: {ioa: 100}
    tunnel: {ioa: 190}
    indications:
      - {name: Alarm, element: bhfc, bit: 0, ioa: 101, attention: 200ms, every: 30s}
      - {name: Notice, element: bhfc, bit: 2, ioa: 102, attention: 200ms, every: 30s}
    measurements:
      - {name: Standard flow, unit: m³/h, element: bba, ioa: 110, every: 2s, threshold: 50, group: 1}
      - {name: Energy flow, unit: kW, element: bbb, ioa: 111, every: 2s, threshold: 500, group: 1}
      - name: Pressure
        unit: bar
        element: bdde
        ioa: 112
        type: normalized
        scale: {x0: 0, x100: 100, y0: 0, y100: 1}
        every: 2s
        threshold: 0.1
      - name: Temperature
        unit: °C
        element: bdfe
        ioa: 113
        type: scaled
        scale: {x0: -20, x100: 60, y0: -2000, y100: 6000}
        every: 2s
        threshold: 0.2
        additive_threshold: 0.5
    totals:
      - {name: Standard volume, unit: m³, element: baaa, ioa: 120, every: 1min}
      - {name: Energy, unit: kWh, element: baac, ioa: 121, every: 1min, overflow: 9decades}
    events:
      - {name: Last event, element: bhfa, time_element: bhfb, ioa: 130, attention: 200ms}
    setpoints:
      - {name: CO2 preset, unit: mol%, element: bckba, ioa: 140, min: 0, max: 6, access: user, readback_ioa: 150}
      - name: Hs preset
        unit: kWh/m³
        element: bcjba
        ioa: 141
        min: 8
        max: 14
        access: user
        select: true
        readback_ioa: 151

  - name: Run 2
    address: B
    common_address: 1
    online: {ioa: 200}
    indications:
      - {name: Alarm, element: bhfc, bit: 0, ioa: 201, attention: 200ms, every: 30s}
    measurements:
      - {name: Standard flow, unit: m³/h, element: bba, ioa: 210, every: 2s, threshold: 50, group: 1}
      - {name: Actual flow, unit: m³/h, element: bbc, ioa: 211, every: 2s, threshold: 1, group: 1}
      - {name: Pressure, unit: bar, element: bdde, ioa: 212, every: 2s, threshold: 0.1}
      - {name: Temperature, unit: °C, element: bdfe, ioa: 213, every: 2s, threshold: 0.2}
    totals:
      - {name: Standard volume, unit: m³, element: baaa, ioa: 220, every: 1min}
      - {name: Actual volume, unit: m³, element: baae, ioa: 221, group: 2}
    events:
      - {name: Last event, element: bhfa, time_element: bhfb, ioa: 230, attention: 200ms}

  - name: Chromatograph
    address: G
    common_address: 1
    time_tags: device
    online: {ioa: 300}
    indications:
      - {name: Alarm, element: dei, bit: 0, ioa: 301, attention: 200ms}
      - {name: Revision, element: dei, bit: 9, ioa: 302, attention: 200ms, revision: true}
    measurements:
      - {name: Calorific value, unit: kWh/m³, element: daaa, ioa: 310, attention: 200ms}
      - {name: Standard density, unit: kg/m³, element: daba, ioa: 311, attention: 200ms}
      - {name: Wobbe index, unit: kWh/m³, element: dagd, ioa: 312, attention: 200ms}
      - {name: CO2, unit: mol%, element: dada, ioa: 313, attention: 200ms}
    events:
      - {name: Last event, element: deq, time_element: der, ioa: 330, attention: 200ms}

  - name: Recorder
    address: R
    common_address: 1
    crc_start: 0x4711
    online: {ioa: 400}
    tunnel: {ioa: 490, attention_ioa: 491}
    measurements:
      - {name: Archive entries, element: caad, ioa: 410, every: 1min}
      - {name: Recorded pressure, unit: bar, element: caahd, ioa: 411, archive: true}
    totals:
      - {name: Recorded volume, unit: m³, element: caafd, ioa: 420, archive: true, value: difference}
    events:
      - {name: Last event, element: aea, time_element: aeb, ioa: 430, attention: 200ms}
      - {name: Logbook of run 1, element: cbaad, ioa: 431, archive: true}
