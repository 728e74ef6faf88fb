package transport

import (
	"bytes"
	"context"
	"fmt"
	"io"
	"log/slog"
	"math/rand/v2"
	"net"
	"slices"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"go.uber.org/goleak"

	"github.com/verdict-bft/verdict/internal/crypto/sign"
	"github.com/verdict-bft/verdict/internal/setup/roster"
)

func TestMain(m *testing.M) { goleak.VerifyTestMain(m) }

// patience only keeps a broken test from hanging.
const patience = 40 * time.Second

func eventually(t testing.TB, what string, holds func() bool) {
	t.Helper()
	for deadline := time.Now().Add(patience); !holds(); time.Sleep(2 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatalf("gave up waiting until %s", what)
		}
	}
}

func must[T any](v T, err error) T {
	if err != nil {
		panic(err)
	}
	return v
}

func newKey(algorithm sign.Algorithm, seed int) *sign.PrivateKey {
	return must(sign.Generate(algorithm, rand.NewChaCha8([32]byte{byte(seed), byte(seed >> 8)})))
}

func listen(t testing.TB) net.Listener {
	listener := must(net.Listen("tcp", "127.0.0.1:0"))
	t.Cleanup(func() { listener.Close() })
	return listener
}

// deadEnd returns an address that hangs up on every caller. A closed port would do,
// but another test could be given it.
func deadEnd(t testing.TB) string {
	listener := listen(t)
	go func() {
		for {
			conn, err := listener.Accept()
			if err != nil {
				return
			}
			conn.Close()
		}
	}()
	return listener.Addr().String()
}

// member is a transport with a Handler that records, and checks the order of calls.
type member struct {
	*Transport
	t      testing.TB
	config Config
	tuning tuning
	// onFrame, if set, takes frames in place of the inbox.
	onFrame func(ctx context.Context, peer int, payload []byte) error
	inbox   chan received

	peers []struct{ inCall, ups, downs atomic.Int32 }
	mu    sync.Mutex
	log   bytes.Buffer
}

type received struct {
	peer    int
	channel Channel
	payload []byte
}

// newMembers returns members that are not started. Each has its own copy of the
// roster, for a test to change.
func newMembers(t testing.TB, n int, scheme roster.Scheme) []*member {
	shared := roster.Roster{Name: "test", Scheme: scheme}
	members := make([]*member, n)
	for i := range members {
		key, listener := newKey(scheme.Algorithm(), i), listen(t)
		shared.Members = append(shared.Members, roster.Member{Name: fmt.Sprint("m", i), Address: listener.Addr().String(), Key: key.Public()})
		members[i] = newMember(t, Config{Self: i, Key: key, Listener: listener}, defaultTuning(n))
	}
	for _, m := range members {
		own := shared
		own.Members = slices.Clone(shared.Members)
		m.config.Roster = &own
	}
	return members
}

func newMember(t testing.TB, config Config, tuning tuning) *member {
	return &member{t: t, config: config, tuning: tuning, inbox: make(chan received, 1024)}
}

func newPair(t testing.TB) (arbiter, follower *member) {
	members := newMembers(t, 2, roster.Ed25519)
	return members[0], members[1]
}

// maxJoiners is how many peers a test may add.
const maxJoiners = 2

func (m *member) start() {
	m.open()
	m.Start()
}

func (m *member) open() {
	m.peers = make([]struct{ inCall, ups, downs atomic.Int32 }, len(m.config.Roster.Members)+maxJoiners)
	m.config.Handler, m.config.Logger = m, slog.New(slog.NewTextHandler(m, nil))
	m.Transport = must(newTuned(m.config, m.tuning))
	m.t.Cleanup(func() {
		m.Close()
		for i := range m.peers {
			if ups, downs := m.ups(i), m.downs(i); ups != downs {
				m.t.Errorf("after Close, peer %d has had %d LinkUp and %d LinkDown", i, ups, downs)
			}
		}
	})
}

func startLinked(members ...*member) {
	for _, m := range members {
		m.start()
	}
	awaitLinked(members...)
}

func awaitLinked(members ...*member) {
	for _, m := range members {
		for _, other := range members {
			if peer := other.config.Self; other != m {
				eventually(m.t, "the link is up", func() bool { return m.ups(peer) > m.downs(peer) })
			}
		}
	}
}

func (m *member) address(peer int) *string { return &m.config.Roster.Members[peer].Address }
func (m *member) ups(peer int) int         { return int(m.peers[peer].ups.Load()) }
func (m *member) downs(peer int) int       { return int(m.peers[peer].downs.Load()) }

func (m *member) call(name string, peer int, wantUp bool) (done func()) {
	if m.peers[peer].inCall.Add(1) != 1 || (m.ups(peer) > m.downs(peer)) != wantUp {
		m.t.Errorf("%s for peer %d is out of order", name, peer)
	}
	return func() { m.peers[peer].inCall.Add(-1) }
}

func (m *member) LinkUp(peer int) {
	defer m.call("LinkUp", peer, false)()
	m.peers[peer].ups.Add(1)
}

func (m *member) LinkDown(peer int) {
	defer m.call("LinkDown", peer, true)()
	m.peers[peer].downs.Add(1)
}

func (m *member) Frame(ctx context.Context, peer int, c Channel, payload []byte) error {
	defer m.call("Frame", peer, true)()
	if m.onFrame != nil {
		return m.onFrame(ctx, peer, payload)
	}
	select {
	case m.inbox <- received{peer, c, payload}:
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}

func (m *member) receive() received {
	m.t.Helper()
	select {
	case r := <-m.inbox:
		return r
	case <-time.After(patience):
		m.t.Fatal("no frame came")
		return received{}
	}
}

// reaches checks that a frame sent now is the next that other receives.
func (m *member) reaches(other *member) {
	m.t.Helper()
	m.Send(other.config.Self, Votes, []byte("hello"))
	if r := other.receive(); r.peer != m.config.Self || string(r.payload) != "hello" {
		m.t.Fatalf("got %.20q from %d", r.payload, r.peer)
	}
}

func (m *member) Write(line []byte) (int, error) {
	m.mu.Lock()
	defer m.mu.Unlock()
	return m.log.Write(line)
}

// logLines counts the lines that have all the words.
func (m *member) logLines(words ...string) (count int) {
	m.mu.Lock()
	defer m.mu.Unlock()
	for line := range strings.Lines(m.log.String()) {
		if !slices.ContainsFunc(words, func(w string) bool { return !strings.Contains(line, w) }) {
			count++
		}
	}
	return count
}

func (m *member) awaitLog(words ...string) {
	m.t.Helper()
	eventually(m.t, fmt.Sprintf("member %d logs %q", m.config.Self, words), func() bool { return m.logLines(words...) > 0 })
}

// dialByHand has m, which is not started, say hello to peer, with no transport behind it.
func (m *member) dialByHand(peer int, incarnation, lost uint64) connection {
	m.t.Helper()
	id := must(newIdentity(m.config.Roster, m.config.Self, m.config.Key, Version))
	c, _, err := call(m.t.Context(), id, m.config.Roster.Members[peer], m.tuning)
	if err != nil {
		m.t.Fatal(err)
	}
	m.t.Cleanup(func() { c.socket.Close() })
	must(0, c.socket.SetDeadline(time.Now().Add(patience)))
	h := id.hello
	h.incarnation, h.lost = incarnation, lost
	must(c.tls.Write(h.encode()))
	return c
}

// proxy forwards connections until it is told to swallow the present ones.
type proxy struct {
	address    string
	generation atomic.Int32
}

func newProxy(t testing.TB, target string) *proxy {
	listener := listen(t)
	p := &proxy{address: listener.Addr().String()}
	go func() {
		for {
			in, err := listener.Accept()
			if err != nil {
				return
			}
			out, err := net.Dial("tcp", target)
			if err != nil {
				in.Close()
				continue
			}
			context.AfterFunc(t.Context(), func() { in.Close(); out.Close() })
			go p.forward(in, out, p.generation.Load())
			go p.forward(out, in, p.generation.Load())
		}
	}()
	return p
}

func (p *proxy) forward(from io.Reader, to io.WriteCloser, generation int32) {
	buffer := make([]byte, 4096)
	for {
		n, err := from.Read(buffer)
		if p.generation.Load() != generation {
			return
		}
		if _, failed := to.Write(buffer[:n]); err != nil || failed != nil {
			to.Close()
			return
		}
	}
}

// swallow makes the open connections go silent, with no sign to either end.
func (p *proxy) swallow() { p.generation.Add(1) }
