package httpapi

import (
	"net"
	"syscall"

	"golang.org/x/sys/unix"
)

// maxUnsent is what the kernel keeps for a client that has stopped reading. By
// default it keeps megabytes, out of memory that the links between members share.
const maxUnsent = 128 << 10

// limitUnsent leaves the bytes in flight alone, so distant clients keep their speed.
func limitUnsent(conn net.Conn) {
	socket, ok := conn.(syscall.Conn)
	if !ok {
		return
	}
	if raw, err := socket.SyscallConn(); err == nil {
		// A kernel that lacks the option serves the client all the same.
		_ = raw.Control(func(fd uintptr) {
			_ = unix.SetsockoptInt(int(fd), unix.IPPROTO_TCP, unix.TCP_NOTSENT_LOWAT, maxUnsent)
		})
	}
}
