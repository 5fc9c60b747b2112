# For InfluxDB 2 and 3, see docs/guides/grafana.md. The dashboards find this data source by its uid.
apiVersion: 1

datasources:
  - name: hangard
    uid: hangard
    type: influxdb
    access: proxy
    isDefault: true
    editable: false
    # Without braces, a value that has a $ in it is not expanded a second time.
    url: $INFLUX_URL
    user: $INFLUX_USER
    jsonData:
      version: InfluxQL
      dbName: $INFLUX_DB
      httpMode: GET
    secureJsonData:
      password: $INFLUX_PASSWORD
