# hangard, Mosquitto, InfluxDB and Grafana. `./secure site init HOST` comes first: see docs/guides/deployment.md.
# Only the broker, which has TLS and logins, is reachable from other machines.

x-service: &service
  restart: unless-stopped
  security_opt: ["no-new-privileges:true"]
  logging:
    driver: local  # it rotates

x-hangard: &hangard
  build:
    context: ..
    dockerfile: deploy/Dockerfile
  init: true
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]

services:
  hangard:
    <<: [*service, *hangard]
    command: [run, -c, "${FLEET:-/etc/hangard/daemon/fleet.toml}"]
    env_file: site/daemon/hangard.env
    environment:
      HANGARD_BROKER: mqtts://mosquitto:8883
      HANGARD_INFLUX: http://influxdb:8086/hangard
    ports: ["127.0.0.1:8420:8420"]
    volumes:
      - ./site/daemon:/etc/hangard/daemon:ro
      - journal:/var/lib/hangard
    depends_on: [mosquitto, influxdb]
    stop_grace_period: 1m

  mosquitto:
    <<: *service
    image: eclipse-mosquitto:2.0.22
    working_dir: /mosquitto/data
    ports: ["8883:8883"]
    volumes:
      - ./mosquitto/mosquitto.conf:/mosquitto/config/mosquitto.conf:ro
      - ./site/broker:/etc/hangard/broker:ro
      - queue:/mosquitto/data
    stop_grace_period: 1m

  influxdb:
    <<: *service
    image: influxdb:1.12.4
    environment:
      INFLUXDB_REPORTING_DISABLED: "true"
      INFLUXDB_HTTP_AUTH_ENABLED: "true"
      INFLUXDB_HTTP_LOG_ENABLED: "false"
      INFLUXDB_DB: hangard
      INFLUXDB_ADMIN_USER: admin
      INFLUXDB_ADMIN_PASSWORD: ${INFLUX_ADMIN_PASSWORD:?run ./secure first}
      INFLUXDB_WRITE_USER: hangard
      INFLUXDB_WRITE_USER_PASSWORD: ${INFLUX_WRITER_PASSWORD:?run ./secure first}
      INFLUXDB_READ_USER: grafana
      INFLUXDB_READ_USER_PASSWORD: ${INFLUX_READER_PASSWORD:?run ./secure first}
    volumes:
      - influxdb:/var/lib/influxdb

  grafana:
    <<: *service
    image: grafana/grafana:12.3.3
    environment:
      GF_SECURITY_ADMIN_PASSWORD: ${GRAFANA_ADMIN_PASSWORD:?run ./secure first}
      GF_ANALYTICS_REPORTING_ENABLED: "false"
      GF_ANALYTICS_CHECK_FOR_UPDATES: "false"
      INFLUX_URL: http://influxdb:8086
      INFLUX_DB: hangard
      INFLUX_USER: grafana
      INFLUX_PASSWORD: ${INFLUX_READER_PASSWORD:?run ./secure first}
    ports: ["127.0.0.1:3000:3000"]
    volumes:
      - grafana:/var/lib/grafana
      - ./grafana/provisioning:/etc/grafana/provisioning:ro
      - ./grafana/dashboards:/var/lib/grafana/dashboards:ro
    depends_on: [influxdb]

  # It has a login only at a site made with --demo, so it cannot write into a real fleet's record.
  demo:
    <<: [*service, *hangard]
    profiles: [demo]
    restart: "no"
    entrypoint: [python, -m, hangard.demo.feed]
    command: [publish]
    environment:
      HANGARD_BROKER: mqtts://mosquitto:8883
      HANGARD_BROKER_CA: /etc/hangard/daemon/ca.crt
      HANGARD_BROKER_USER: demo
      HANGARD_BROKER_PASSWORD: ${DEMO_PASSWORD:-}
    volumes:
      - ./site/daemon/ca.crt:/etc/hangard/daemon/ca.crt:ro
    healthcheck:
      disable: true
    depends_on: [hangard]

volumes:
  journal:
  queue:
  influxdb:
  grafana:
