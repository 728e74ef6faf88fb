//go:build !linux

package httpapi

import "net"

// limitUnsent leaves the system's own limit on a socket's buffer in place.
func limitUnsent(net.Conn) {}
