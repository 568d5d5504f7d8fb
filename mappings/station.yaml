# yaml-language-server: $schema=../converter/sheet/schema.json
#
# Two meter runs and a chromatograph on one DSfG bus, served over IEC 104.
# Check it with `convert-validate --points mappings/station.yaml`. All keys: docs/sheet.md.
version: 1
name: Regulating station Mühlenweg
timezone: Europe/Berlin

buses:
  field:
    port: /dev/ttyUSB0
    address: W  # ours: any letter that no device on the bus has

iec104:
  # For a real control centre, listen on 0.0.0.0:2404 and list its addresses under `allow`.
  listen: 127.0.0.1:2404

outstation:
  order: alarms_first  # after an outage, alarms do not wait behind old measurements

web:
  listen: 127.0.0.1:8080

templates:
  # Both runs have the same points. Their common addresses keep them apart.
  meter_run: &meter_run
    online: {ioa: 1}
    tunnel: {ioa: 900, attention_ioa: 901}
    indications:
      - {name: Fault, element: bhfc, bit: 0, ioa: 100, every: 30s, attention: 1s}
    measurements:
      - {name: Flow at base conditions, unit: m³/h, element: bba, ioa: 200, every: 10s, threshold: 25, group: 1}
      - {name: Line pressure, unit: bar, element: bdde, ioa: 201, every: 10s, threshold: 0.2, additive_threshold: 1}
      - name: Gas temperature
        unit: °C
        element: bdfe
        ioa: 202
        type: scaled
        scale: {x0: -30, x100: 70, y0: -300, y100: 700}  # sent in tenths
        every: 30s
    totals:
      - {name: Volume at base conditions, unit: m³, element: baaa, ioa: 300, every: 15min}
      - {name: Energy in the hour, unit: kWh, element: baac, ioa: 301, every: 60min, value: difference, group: 2}
    events:
      - {name: Latest event, element: bhfa, time_element: bhfb, ioa: 400}

devices:
  - <<: *meter_run
    name: Run 1
    address: A
    common_address: 101
    # At a station, keep the code out of the sheet: ["${RUN1_CODE}"] or [{file: run1.code}].
    access_codes: ["0000"]
    setpoints:
      - name: Substitute calorific value
        unit: kWh/m³
        element: bcjba
        ioa: 500
        readback_ioa: 550
        min: 8.4
        max: 13.1
        select: true
        access: user

  - <<: *meter_run
    name: Run 2
    address: B
    common_address: 102

  - name: Gas quality
    address: G
    common_address: 110
    time_tags: device
    online: {ioa: 1}
    indications:
      - {name: Fault, element: dei, bit: 0, ioa: 100, every: 1min, attention: 2s}
      - {name: Test gas, element: dei, bit: 9, ioa: 101, every: 1min, attention: 2s, revision: true}
    measurements:
      - {name: Calorific value, unit: kWh/m³, element: daaa, ioa: 200, attention: 3s}
      - {name: Carbon dioxide, unit: mol%, element: dada, ioa: 201, attention: 3s}
    events:
      - {name: Latest event, element: deq, time_element: der, ioa: 400}
