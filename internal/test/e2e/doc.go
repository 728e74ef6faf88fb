// Package e2e tests the verdict command from outside, as processes and as
// containers, through the HTTP API alone. It runs on Linux.
//
// The longer runs are asked for by name:
//
//	go test ./internal/test/e2e -run Kills -kills 200
//	go test ./internal/test/e2e -run Scale -scale -v -timeout 30m
//	VERDICT_DOCKER=1 go test ./internal/test/e2e -run Containers
package e2e
