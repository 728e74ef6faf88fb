package transport

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"net"
	"sync"
	"time"

	"github.com/verdict-bft/verdict/internal/crypto/sign"
	"github.com/verdict-bft/verdict/internal/setup/roster"
)

// ErrNotAdmitted is what a member that waits to join hears from a peer.
var ErrNotAdmitted = errors.New("it has yet to admit this member, which takes a quorum's approvals")

// Probe checks that peer answers at its address, holds its key, accepts ours and
// has the same set-up. If it answers and any of that fails, the error is a
// *MismatchError or a *RemovedError.
// Probe hangs up before it would say hello, so a link that a
// running member has to peer is left alone. A member may probe itself.
func Probe(ctx context.Context, r *roster.Roster, self int, key *sign.PrivateKey, peer int) error {
	tuning := defaultTuning(len(r.First().Members))
	id, err := newIdentity(r, self, key, tuning.version)
	if err != nil {
		return err
	}
	if peer < 0 || peer >= len(r.Members) {
		return fmt.Errorf("there is no member %d", peer)
	}
	c, theirs, err := call(ctx, id, r.Members[peer], tuning)
	if ctx.Err() != nil && err != nil {
		return fmt.Errorf("no answer from %s: %w", r.Members[peer].Address, ctx.Err())
	} else if err != nil {
		return err
	}
	c.socket.Close()
	return id.helloFor(c).compare(theirs)
}

// dialUntilLinked returns when it has made a link, or ctx ends.
func (p *peer) dialUntilLinked(ctx context.Context, atOnce bool) {
	for wait := firstRedial; ; wait = min(2*wait, slowestRedial) {
		if !atOnce && !sleep(ctx, wait/2+rand.N(wait/2)) {
			return
		}
		atOnce = false
		err := p.dial(ctx)
		if err == nil || ctx.Err() != nil {
			return
		}
		if removal, ok := errors.AsType[*RemovedError](err); ok && p.t.onRemoved != nil {
			p.t.onRemoved(p.index, removal)
		}
		p.report(err)
	}
}

func (p *peer) dial(ctx context.Context) error {
	// Taking turns keeps a large cluster from starting so many handshakes at once
	// that all of them time out. A dead peer holds its turn only briefly.
	select {
	case p.t.dialSlots <- struct{}{}:
	case <-ctx.Done():
		return ctx.Err()
	}
	endTurn := sync.OnceFunc(func() { <-p.t.dialSlots })
	defer endTurn()
	defer time.AfterFunc(dialPatience, endTurn).Stop()

	c, theirs, err := call(ctx, p.t.identity, p.contact().Member, p.t.tuning)
	if err != nil {
		return err
	}
	// The hello goes out even after a mismatch, so that the peer can name it too.
	if _, err := c.tls.Write(p.hello(c).encode()); err != nil {
		c.socket.Close()
		return plain(err)
	}
	return p.negotiate(ctx, c, theirs)
}

// call connects to peer and reads its hello.
func call(ctx context.Context, id *identity, peer roster.Member, tuning tuning) (connection, hello, error) {
	address := peer.Address
	conn, err := connect(ctx, address, tuning)
	if err != nil {
		return connection{}, hello{}, fmt.Errorf("cannot reach %s: %w", address, plain(err))
	}
	defer context.AfterFunc(ctx, func() { conn.Close() })()
	_ = conn.SetDeadline(time.Now().Add(tuning.handshake)) // fails only once closed
	c := id.asClient(conn, peer)
	theirs, err := readHello(c.tls)
	if err == nil && theirs.version != farewellVersion {
		return c, theirs, nil
	}
	defer conn.Close()
	if err == nil {
		return connection{}, hello{}, id.hearFarewell(c.tls)
	}
	if _, ok := errors.AsType[*MismatchError](err); ok {
		return connection{}, hello{}, err
	}
	// crypto/tls has no type for the alerts that it receives.
	if err = plain(err); err.Error() == "tls: bad certificate" {
		if id.directory.Load().roster.Latest(id.key) == nil {
			return connection{}, hello{}, ErrNotAdmitted
		}
		return connection{}, hello{}, mismatchf("key mismatch: its cluster.toml does not list this member's key")
	}
	return connection{}, hello{}, fmt.Errorf("no handshake with %s: %w", address, err)
}

// connect resolves the name afresh, as it may have moved. The lookup has a limit of
// its own, so that a slow resolver does not force a long wait for each address.
func connect(ctx context.Context, address string, tuning tuning) (net.Conn, error) {
	host, port, err := net.SplitHostPort(address)
	if err != nil {
		return nil, err
	}
	lookupCtx, cancel := context.WithTimeout(ctx, lookupTimeout)
	hosts, err := tuning.lookup(lookupCtx, host)
	cancel()
	if err != nil {
		return nil, err
	}
	err = errors.New("the name has no address")
	dialer := net.Dialer{Timeout: connectTimeout, KeepAlive: -1}
	for _, ip := range hosts[:min(len(hosts), maxAddresses)] {
		var conn net.Conn
		if conn, err = dialer.DialContext(ctx, "tcp", net.JoinHostPort(ip, port)); err == nil {
			return conn, nil
		}
	}
	return nil, err
}
