package transport

import (
	"context"
	"net"
	"time"
)

// Limits on size.
const (
	// MaxFrame is the largest payload of a frame.
	MaxFrame = 4 << 20
	// MaxQueue is the most that may wait to be written to one peer, bulk frames
	// included. Payloads are shared, so a broadcast is held once for all peers.
	MaxQueue = 32 << 20

	// queuedFrameCost is charged to the queue for each frame, on top of its
	// payload, so that empty frames fill it too.
	queuedFrameCost = 64
	// trustedLength is how much memory a frame's header can claim before any of
	// its payload has come.
	trustedLength = 64 << 10
	// maxWrite is how much of a queue goes into one system call.
	maxWrite = 256 << 10
	// spareHandshakes is the room for incoming handshakes beyond one per member.
	spareHandshakes = 256
	// handshakeBudgets is how many sources of handshakes are told apart.
	handshakeBudgets = 256
	// maxProblem is how much of an error is shown, as it may quote the other end.
	maxProblem = 500
	// maxAddresses is how many of a host name's addresses one dial tries.
	maxAddresses = 8
)

// Limits on time.
const (
	lookupTimeout  = 10 * time.Second
	connectTimeout = 3 * time.Second
	firstRedial    = 50 * time.Millisecond
	slowestRedial  = 1500 * time.Millisecond
	// dialPatience is how long a slow dial keeps the next one waiting.
	dialPatience = 500 * time.Millisecond
	// closeLinger is how long Close waits for queued frames to be written.
	closeLinger = 500 * time.Millisecond

	// handshakesPerSecond is for each source, after a burst that fills the lobby.
	handshakesPerSecond = 100
	// idleFramesPerSecond is how many keep-alives and notices are read from one peer.
	idleFramesPerSecond = 1000
	// A peer gets linkBurst new links at once, and then one per linkInterval.
	linkBurst    = 8
	linkInterval = 500 * time.Millisecond
	// A peer gets logBurst log lines at once, and then one per logInterval. All
	// strangers together get the same.
	logBurst    = 10
	logInterval = 10 * time.Second
)

// tuning holds what tests replace.
type tuning struct {
	version uint16
	// keepAlive is how often an idle link carries a frame. Both ends must agree.
	keepAlive time.Duration
	// stall is how long a peer may take none of our bytes.
	stall     time.Duration
	handshake time.Duration
	// mismatchMemory is how long a mismatch outranks a vaguer problem.
	mismatchMemory time.Duration
	lookup         func(ctx context.Context, host string) ([]string, error)
}

func defaultTuning(members int) tuning {
	return tuning{
		version: Version,
		// Keep-alives grow with the square of the cluster, so a large one sends
		// them less often.
		keepAlive:      min(max(time.Duration(members)*25*time.Millisecond, time.Second), 3*time.Second),
		stall:          30 * time.Second,
		handshake:      10 * time.Second,
		mismatchMemory: 10 * time.Second,
		lookup:         net.DefaultResolver.LookupHost,
	}
}
