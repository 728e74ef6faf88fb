package home

import (
	"fmt"
	"math/rand/v2"
	"net"
	"sync/atomic"
)

// Free ports are picked from below the range that systems give to outgoing
// connections. Otherwise members that start first could take later ones' ports.
const (
	firstFreePort = 10_000
	freePortPairs = 11_000
)

// Each process starts at a pair of its own and only moves on, so that testnets
// made at the same time get different ports.
var (
	firstPair  = rand.Uint32N(freePortPairs)
	pairsTried atomic.Uint32
)

// peerPorts returns each member's peer port. The port after it is for its API.
func peerPorts(base, members int) ([]int, error) {
	ports := make([]int, 0, members)
	for tries := 0; len(ports) < members; tries++ {
		if base != 0 {
			ports = append(ports, base+2*tries)
			continue
		}
		if tries == freePortPairs {
			return nil, fmt.Errorf("there are no %d free ports on %s", 2*members, loopback)
		}
		port := firstFreePort + 2*int((firstPair+pairsTried.Add(1))%freePortPairs)
		if isFree(port) && isFree(port+1) {
			ports = append(ports, port)
		}
	}
	return ports, nil
}

func isFree(port int) bool {
	listener, err := net.Listen("tcp", joinAddress(loopback, port))
	return err == nil && listener.Close() == nil
}
