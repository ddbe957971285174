data:
  paths: []
  only: [TX]
  cache: false
  tables:
  - path: closes.csv
    table: futures
    columns: {date: Day, expiry: Month, close: Last}
    set: {product: TX}
    scale: {close: 100}
    date_format: '%d/%m/%Y'
    decimal: ','
    encoding: utf-8
    sheet: null
strategy: {class: backtester.Strategy}
