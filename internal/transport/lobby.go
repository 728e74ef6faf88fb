package transport

import (
	"crypto/tls"
	"errors"
	"hash/maphash"
	"net"
	"net/netip"
	"slices"
	"sync"

	"golang.org/x/time/rate"
)

// lobby bounds the incoming connections that are not links yet. A newcomer always
// gets in, since refusing it would let idle strangers keep members out.
type lobby struct {
	mu       sync.Mutex
	capacity int
	guests   []guest // oldest first
	crowds   map[netip.Addr]int
}

type guest struct {
	socket *socket
	source netip.Addr
}

func (l *lobby) resize(capacity int) {
	l.mu.Lock()
	defer l.mu.Unlock()
	l.capacity = capacity
}

func (l *lobby) enter(s *socket) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if len(l.guests) >= l.capacity {
		i := l.leastWanted()
		l.guests[i].socket.Close()
		l.remove(i)
	}
	if l.crowds == nil {
		l.crowds = map[netip.Addr]int{}
	}
	g := guest{s, sourceOf(s.RemoteAddr())}
	l.guests = append(l.guests, g)
	l.crowds[g.source]++
}

func (l *lobby) leave(s *socket) {
	l.mu.Lock()
	defer l.mu.Unlock()
	if i := slices.IndexFunc(l.guests, func(g guest) bool { return g.socket == s }); i >= 0 {
		l.remove(i)
	}
}

func (l *lobby) remove(i int) {
	source := l.guests[i].source
	if l.crowds[source]--; l.crowds[source] == 0 {
		delete(l.crowds, source)
	}
	l.guests = slices.Delete(l.guests, i, i+1)
}

// leastWanted picks from the source with the most guests: its oldest that has said
// nothing, or else its oldest.
func (l *lobby) leastWanted() int {
	worst, worstRank := 0, 0
	for i, g := range l.guests {
		rank := 2 * l.crowds[g.source]
		if !g.socket.spoke.Load() {
			rank++
		}
		if rank > worstRank {
			worst, worstRank = i, rank
		}
	}
	return worst
}

// sourceOf returns an IPv4 address, or the /64 that one IPv6 host may fill.
func sourceOf(address net.Addr) netip.Addr {
	tcp, ok := address.(*net.TCPAddr)
	if !ok {
		return netip.Addr{}
	}
	ip := tcp.AddrPort().Addr().Unmap()
	if ip.Is6() {
		return netip.PrefixFrom(ip, 64).Masked().Addr()
	}
	return ip
}

var errThrottled = errors.New("too many handshakes come from its address")

// throttle bounds the cryptography that one source can make us do. Sources share a
// fixed number of budgets, by a secret hash, so there is no table for them to fill.
type throttle struct {
	seed    maphash.Seed
	budgets [handshakeBudgets]*rate.Limiter
}

func newThrottle(burst int) *throttle {
	t := &throttle{seed: maphash.MakeSeed()}
	for i := range t.budgets {
		t.budgets[i] = rate.NewLimiter(handshakesPerSecond, burst)
	}
	return t
}

func (t *throttle) budget(from net.Addr) *rate.Limiter {
	return t.budgets[maphash.Comparable(t.seed, sourceOf(from))%handshakeBudgets]
}

// admit runs on a caller's first TLS message, so an idle connection spends nothing.
func (t *throttle) admit(hello *tls.ClientHelloInfo) (*tls.Config, error) {
	if !t.budget(hello.Conn.RemoteAddr()).Allow() {
		return nil, errThrottled
	}
	return nil, nil
}
