// Package relay imitates a narrow or distant line between two programs on this machine.
// `verdict bench` and the tests use it.
package relay

import (
	"context"
	"net"
	"sync"
	"time"
)

// Line describes each direction of each connection through a relay.
type Line struct {
	// Bandwidth is in bits a second. Zero means no limit.
	Bandwidth int64
	// Delay is the time that a byte travels, one way.
	Delay time.Duration
}

const (
	// A packet is about packetTime's worth of bytes, within these limits.
	packetTime = 2 * time.Millisecond
	minPacket  = 256
	maxPacket  = 64 << 10
	// bufferPackets makes the buffer of a narrow line hold seconds of data, as a bad router's does.
	bufferPackets = 1024
)

// Relay forwards connections from a port on loopback to one target.
type Relay struct {
	line       Line
	target     string
	listener   net.Listener
	goroutines sync.WaitGroup

	mu     sync.Mutex
	intact context.Context // ends when the line is cut
	cut    context.CancelFunc
}

// Start listens on a free port of 127.0.0.1.
func Start(target string, line Line) (*Relay, error) {
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		return nil, err
	}
	r := &Relay{line: line, target: target, listener: listener}
	r.intact, r.cut = context.WithCancel(context.Background())
	r.goroutines.Go(r.acceptAll)
	return r, nil
}

// Address is what to dial in place of the target.
func (r *Relay) Address() string { return r.listener.Addr().String() }

// Cut ends every connection, and hangs up on new ones until Mend.
func (r *Relay) Cut() {
	r.mu.Lock()
	defer r.mu.Unlock()
	r.cut()
}

// Mend undoes Cut.
func (r *Relay) Mend() {
	r.mu.Lock()
	defer r.mu.Unlock()
	if r.intact.Err() != nil {
		r.intact, r.cut = context.WithCancel(context.Background())
	}
}

// Close ends every connection, and leaves nothing running.
func (r *Relay) Close() error {
	err := r.listener.Close()
	r.Cut()
	r.goroutines.Wait()
	return err
}

func (r *Relay) acceptAll() {
	for {
		caller, err := r.listener.Accept()
		if err != nil {
			return
		}
		r.mu.Lock()
		intact := r.intact
		r.mu.Unlock()
		r.goroutines.Go(func() { r.connect(intact, caller) })
	}
}

// connect forwards both ways, until either end's last byte has arrived or ctx ends.
func (r *Relay) connect(ctx context.Context, caller net.Conn) {
	defer caller.Close()
	target, err := new(net.Dialer).DialContext(ctx, "tcp", r.target)
	if err != nil {
		return
	}
	defer target.Close()
	ctx, hangUp := context.WithCancel(ctx)
	defer hangUp()
	for from, to := range map[net.Conn]net.Conn{caller: target, target: caller} {
		packets := make(chan packet, bufferPackets)
		r.goroutines.Go(func() { r.line.depart(ctx, from, packets) })
		r.goroutines.Go(func() {
			arrive(ctx, packets, to)
			hangUp()
		})
	}
	<-ctx.Done()
}

type packet struct {
	data []byte
	due  time.Time
}

// depart reads packets, and works out when each has crossed the line.
func (l Line) depart(ctx context.Context, from net.Conn, packets chan<- packet) {
	defer close(packets)
	size := int64(maxPacket)
	if l.Bandwidth > 0 {
		size = min(max(l.Bandwidth/8/int64(time.Second/packetTime), minPacket), maxPacket)
	}
	buffer := make([]byte, size)
	var busyUntil time.Time
	for {
		n, err := from.Read(buffer)
		if err != nil {
			return
		}
		if now := time.Now(); busyUntil.Before(now) {
			busyUntil = now
		}
		if l.Bandwidth > 0 {
			busyUntil = busyUntil.Add(time.Duration(8 * int64(n) * int64(time.Second) / l.Bandwidth))
		}
		select {
		case packets <- packet{append([]byte(nil), buffer[:n]...), busyUntil.Add(l.Delay)}:
		case <-ctx.Done():
			return
		}
	}
}

// arrive writes each packet when it is due.
func arrive(ctx context.Context, packets <-chan packet, to net.Conn) {
	for p := range packets {
		if wait := time.Until(p.due); wait > 0 {
			select {
			case <-time.After(wait):
			case <-ctx.Done():
				return
			}
		}
		if _, err := to.Write(p.data); err != nil {
			return
		}
	}
}
