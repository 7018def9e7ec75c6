version: "2"

run:
  tests: true
  allow-parallel-runners: true

linters:
  default: standard
  enable:
    - depguard
    - errorlint
    - forbidigo
    - misspell
    - nilerr
    - nolintlint
    - revive
    - unconvert
    - usestdlibvars
    - wastedassign
  settings:
    depguard:
      rules:
        controller:
          files: ["**/controller/**"]
          deny:
            - {pkg: example.com/vodplane/datasource, desc: controllers and agents meet only in internal/wire/protocol}
            - {pkg: example.com/vodplane/tapelib, desc: only agents know tape}
            - {pkg: example.com/vodplane/internal/tapetime, desc: only agents know tape}
        datasource:
          files: ["**/datasource/**"]
          deny:
            - {pkg: example.com/vodplane/controller, desc: controllers and agents meet only in internal/wire/protocol}
            - {pkg: example.com/vodplane/replicator, desc: agents hold no policy}
            - {pkg: example.com/vodplane/placement, desc: agents hold no policy}
        gateway:
          files: ["**/gateway/**"]
          deny:
            - {pkg: example.com/vodplane/controller, desc: a gateway meets the others only in internal/wire/protocol}
            - {pkg: example.com/vodplane/datasource, desc: a gateway meets the others only in internal/wire/protocol}
            - {pkg: example.com/vodplane/replicator, desc: gateways hold no policy}
            - {pkg: example.com/vodplane/placement, desc: gateways hold no policy}
        beside-gateway:
          files: ["**/controller/**", "**/datasource/**", "**/api/**", "**/placement/**", "**/replicator/**", "**/tapelib/**", "**/configs/**", "**/internal/cluster/**"]
          deny:
            - {pkg: example.com/vodplane/gateway, desc: imports run one way}
        leaves:
          files: ["**/api/**", "**/placement/**", "**/replicator/**", "**/tapelib/**", "**/configs/**", "**/internal/cluster/**", "!**/api/example_title_test.go"] # which runs a cluster
          deny:
            - {pkg: example.com/vodplane/controller, desc: imports run one way}
            - {pkg: example.com/vodplane/datasource, desc: imports run one way}
        below-replicator:
          files: ["**/api/**", "**/placement/**", "**/tapelib/**", "**/internal/cluster/**"]
          deny:
            - {pkg: example.com/vodplane/replicator, desc: imports run one way}
        pure:
          files: ["**/placement/**", "**/replicator/**", "**/internal/cluster/**", "**/forecast/**", "!$test"]
          deny:
            - {pkg: net, desc: policy code is pure}
            - {pkg: os, desc: policy code is pure}
            - {pkg: example.com/vodplane/api, desc: policy code is pure}
            - {pkg: example.com/vodplane/tapelib, desc: imports run one way}
    errcheck:
      exclude-functions: [fmt.Fprint, fmt.Fprintf, fmt.Fprintln]
    forbidigo:
      analyze-types: true
      forbid:
        - pattern: ^time\.(Now|Since|Until|Sleep|After|NewTimer|NewTicker)$
          msg: policy code and the state machine are given the time
        - pattern: ^rand\.(Int|IntN|Int64|Uint64|Float64|ExpFloat64|NormFloat64|Perm|Shuffle|N)$
          msg: policy code and the state machine are given their randomness
  exclusions:
    presets: [std-error-handling]
    rules:
      - linters: [forbidigo]
        path-except: ^(placement|replicator|internal/cluster|controller/internal/(forecast|state))/|^controller/internal/recall/(estimate|timeline)\.go$
      - linters: [forbidigo]
        path: _test\.go$

formatters:
  enable: [gofmt, goimports]
  settings:
    goimports:
      local-prefixes: [example.com/vodplane]

issues:
  max-issues-per-linter: 0
  max-same-issues: 0
