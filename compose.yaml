# Four members on one machine, to try Verdict out. Start them with deploy/up.sh.
# One container makes all four keys. For a real cluster, see docs/setup.md.

x-confined: &confined
  image: ${VERDICT_IMAGE:-verdict} # built by the service "setup"
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]

x-member: &member
  <<: *confined
  restart: unless-stopped
  depends_on:
    setup:
      condition: service_completed_successfully
  # Docker would pass a stopped member's name on to the host's resolver.
  dns: [127.0.0.1]
  dns_search: [.]
  # The health check, "verdict health", comes with the image.

services:
  setup:
    <<: *confined
    build: .
    command: [testnet, --nodes, "4", --dir, /cluster, --host, "node{i}", --listen, 0.0.0.0, --if-missing]
    network_mode: none
    healthcheck:
      disable: true
    volumes:
      - cluster:/cluster
      - node0:/cluster/node0
      - node1:/cluster/node1
      - node2:/cluster/node2
      - node3:/cluster/node3

  node0:
    <<: *member
    volumes: ["node0:/member"]
    ports: ["127.0.0.1:${VERDICT_PORT0:-7401}:7401"]

  node1:
    <<: *member
    volumes: ["node1:/member"]
    ports: ["127.0.0.1:${VERDICT_PORT1:-7403}:7403"]

  node2:
    <<: *member
    volumes: ["node2:/member"]
    ports: ["127.0.0.1:${VERDICT_PORT2:-7405}:7405"]

  node3:
    <<: *member
    volumes: ["node3:/member"]
    ports: ["127.0.0.1:${VERDICT_PORT3:-7407}:7407"]

volumes:
  cluster:
  node0:
  node1:
  node2:
  node3:
