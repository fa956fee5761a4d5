groups:
  - name: kith
    rules:
      - alert: KithIsFailingRequests
        expr: sum by (instance) (rate(kith_requests_total{status=~"500|503"}[5m])) > 0.1
        for: 10m
        annotations:
          summary: "{{ $labels.instance }} answers with errors. Read its log."
      - alert: KithIsNotAvailable
        expr: kith_custody_state{state="available"} == 0
        for: 2m
        annotations:
          summary: "{{ $labels.instance }} lacks its key or its quorum. Run kith custody status."
      - alert: KithHasNoKeeperToSpare
        expr: kith_keepers_present <= kith_keepers_threshold and kith_keepers_present < kith_keepers
        for: 2m
        annotations:
          summary: "{{ $labels.instance }} would lose its quorum with one more keeper."
      - alert: KithIdentityExpires
        expr: kith_identity_expiry_seconds < 30 * 86400
        annotations:
          summary: "An identity expires within 30 days. Run kith custody status to see which."
      - alert: KithMailIsNotLeaving
        expr: kith_outbox_oldest_seconds > 1800
        annotations:
          summary: "A letter has been failing for half an hour. The console shows why."
