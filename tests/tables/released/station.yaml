version: 1
name: "=Süd; 2, 'alt'"
timezone: Europe/Berlin
state_dir: var/state
buses:
  Hall 1.a:
    protocol: dsfg-a
    port: ports/bus
    baud: 19200
    parity: port
    rs485: true
    echo: on
    address: 28
    role: master
    general_poll: 1.234min
    timers: {ta: 0.05, tc: 2s, ts: 90s}
    answer_timeout: 4s
    retries: 010
    nameplate: {maker: "-", model: 1-1, serial: "0042", year: 2021,
                commissioned: 2024-05-31, instance_type: y}
    dial_in:
      {listen: "0.0.0.0:8000", allow: [10.1.0.0/16, "::1"], id: "007", password: {file: dial.txt},
       allow_writes: true, idle_timeout: 1min}
  far: {protocol: dsfg-b, port: "tcp://127.0.0.1:8001", password: "${FAR}"}
  meters: {protocol: iec62056-21, port: /dev/ttyS1}
iec104:
  listen: 0.0.0.0:2404
  k: 20
  w: 5
  t1: 30s
  t2: 5s
  t3: 1min
  max_connections: 3
  tls: {certificate: tls/a.pem, key: tls/a.key, client_ca: /etc/ca.pem}
  groups: [{name: main, allow: [10.2.0.1, 10.2.0.2]}, {name: "2", allow: 10.3.0.0/24, read_only: true}]
iec101:
  {port: /dev/ttyS2, baud: 1200, parity: none, rs485: true, echo: true, mode: balanced, link_address: 300,
   link_address_size: 2, cot_size: 1, common_address_size: 2, ioa_size: 3, single_char_ack: true,
   read_only: true, link_timeout: 500ms, link_retries: 1, direction_bit: 1}
outstation:
  {interrogation: cached, interrogation_timeout: 5s, interrogation_time_tags: true, select_timeout: 9s,
   command_max_age: 1min, clock: control_centre, queue_size: 5000}
web: {listen: "127.0.0.1:8080"}
devices:
  - {name: idle, bus: far, address: C, common_address: 9}
  - name: Run 1
    bus: Hall 1.a
    address: "["
    common_address: [1, 2]
    timezone: UTC
    time_tags: device
    access_codes: ["0815", "${CODE}"]
    access_code_timeout: 30s
    crc_start: 0x4711
    online: {ioa: 0x10}
    tunnel: {ioa: 2, attention_ioa: [3], allow_writes: true}
    indications:
      - {name: a, unit: "-", element: BHFC, ioa: [1, 010, 0x10], common_address: 7, data_type: integer,
         bit: 3, invert: yes, revision: true, every: 1.234, attention: 0s, group: 16}
    measurements:
      - {name: "0816", unit: "%", element: bdde, ioa: 21, common_address: 7, data_type: exponent,
         type: scaled,
         scale: {x0: -1.234, x100: 1.234e38, y0: -100, y100: 1000}, threshold: 0.30000000000000004,
         additive_threshold: 12345678901234567, every: 20s, attention: 1s, group: 2}
    totals:
      - {name: NOT USED, unit: m³, element: baaa, ioa: 22, common_address: 7, data_type: integer, every: 1h,
         group: 4, overflow: 9decades, factor: 1.234e-30, value: difference}
    events:
      - {name: e, unit: u, element: aea, ioa: 23, common_address: 7, data_type: hex, time_element: aeb,
         attention: 3s, group: 1}
    setpoints:
      - {name: s, unit: u, element: bcjba, ioa: 24, common_address: 7, data_type: exponent, type: normalized,
         scale: {x0: 8, x100: 14, y0: 0, y100: 1}, min: 0.1, max: .9, select: true, access: calibration,
         readback_ioa: [1, 1, 1]}
      - {element: add, ioa: 25, digits: 4}
  - name: meter
    bus: meters
    address: "00123456"
    common_address: 3
    totals: [{element: 1.8.0, ioa: 1}, {element: "1.80", ioa: 2}, {element: "7-0:3.0.0", ioa: 3}]
