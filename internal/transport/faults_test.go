package transport

import (
	"context"
	"crypto/tls"
	"encoding/binary"
	"errors"
	"io"
	"net"
	"slices"
	"strings"
	"testing"
	"time"

	"golang.org/x/time/rate"

	"github.com/verdict-bft/verdict/internal/crypto/sign"
	"github.com/verdict-bft/verdict/internal/setup/roster"
)

func neverRead(ctx context.Context, _ int, _ []byte) error {
	<-ctx.Done()
	return ctx.Err()
}

func TestAFullQueueResetsOnlyItsOwnLink(t *testing.T) {
	members := newMembers(t, 3, roster.Ed25519)
	a, deaf, other := members[0], members[1], members[2]
	deaf.onFrame = neverRead
	startLinked(members...)
	payload := make([]byte, MaxFrame)
	for range 3 * MaxQueue / MaxFrame {
		a.Send(1, Votes, payload)
		if queued := a.Queued(1); queued > MaxQueue+MaxFrame+queuedFrameCost {
			t.Fatalf("%d bytes are queued", queued)
		}
	}
	a.awaitLog("m1", errOverflow.Error())
	a.reaches(other)
	if a.downs(2) != 0 {
		t.Error("the other link was dropped")
	}
}

func TestAPeerThatStopsReadingIsDropped(t *testing.T) {
	a, deaf := newPair(t)
	a.tuning.stall = 90 * time.Millisecond
	deaf.onFrame = neverRead
	startLinked(a, deaf)
	payload := make([]byte, MaxFrame)
	for range MaxQueue/MaxFrame - 1 {
		a.Send(1, Votes, payload)
	}
	a.awaitLog("m1", errStalled.Error())
}

func TestABadFrameDropsTheLink(t *testing.T) {
	for want, header := range map[string][]byte{
		"4194305 bytes is above the limit":    append(binary.BigEndian.AppendUint32(nil, MaxFrame+1), byte(Votes)),
		"4294967295 bytes is above the limit": {0xff, 0xff, 0xff, 0xff, byte(Log)},
		"unknown channel 9":                   {0, 0, 0, 1, 9},
		"keep-alive carries":                  {0, 0, 0, 1, 0},
	} {
		a, liar := newPair(t)
		a.start()
		must(liar.dialByHand(0, 1, 0).tls.Write(header))
		a.awaitLog("m1", want)
	}
}

func TestAFloodOfIdleFramesIsReadSlowly(t *testing.T) {
	for _, idle := range []frame{{channel: keepAliveChannel}, {channel: twinNotice}, opening(keepAliveChannel, 0)} {
		a, liar := newPair(t)
		a.start()
		limiter := a.peer(1).idle
		limiter.SetLimit(rate.Every(time.Hour))
		limiter.SetBurst(2)
		vote := frame{channel: Votes}
		must(liar.dialByHand(0, 1, 0).tls.Write(wire(idle, idle, vote, idle, vote)))
		a.receive()
		eventually(t, "the reader waits", func() bool { return limiter.Tokens() < 0 })
		if len(a.inbox) > 0 {
			t.Errorf("the reader went on after too many frames on channel %d", idle.channel)
		}
	}
}

func TestSendingTooMuchResetsTheLink(t *testing.T) {
	a, b := newPair(t)
	startLinked(a, b)
	a.Send(1, Votes, make([]byte, MaxFrame+1))
	a.awaitLog("m1", "above the limit")
}

func TestAStrangerIsRefusedAtTheHandshake(t *testing.T) {
	a, b := newPair(t)
	a.start()
	// It knows the cluster file, and has put its own key in place of b's.
	key := newKey(sign.Ed25519, 99)
	b.config.Roster.Members[1].Key = key.Public()
	for range 3 * logBurst {
		err := Probe(t.Context(), b.config.Roster, 1, key, 0)
		if _, ok := errors.AsType[*MismatchError](err); !ok || !strings.Contains(err.Error(), "does not list this member's key") {
			t.Fatalf("the stranger was told: %v", err)
		}
	}
	a.awaitLog("refused a connection", errStranger.Error())
	if lines := a.logLines("refused"); lines >= 2*logBurst || a.ups(1) != 0 {
		t.Errorf("%d log lines and %d links", lines, a.ups(1))
	}
}

func TestAMembersCertificateIsNotEnough(t *testing.T) {
	a, b := newPair(t)
	a.start()
	id := must(newIdentity(b.config.Roster, 1, b.config.Key, Version))
	for name, spoil := range map[string]func(*tls.Config){
		"another key": func(c *tls.Config) {
			c.Certificates = []tls.Certificate{{Certificate: c.Certificates[0].Certificate, PrivateKey: newKey(sign.Ed25519, 99).TLS()}}
		},
		"no certificate":   func(c *tls.Config) { c.Certificates = nil },
		"TLS 1.2":          func(c *tls.Config) { c.MinVersion, c.MaxVersion = tls.VersionTLS12, tls.VersionTLS12 },
		"another protocol": func(c *tls.Config) { c.NextProtos = nil },
	} {
		config := id.server.Clone()
		config.InsecureSkipVerify, config.VerifyConnection = true, nil
		spoil(config)
		conn := must(net.Dial("tcp", a.Addr().String()))
		if _, err := readHello(tls.Client(conn, config)); err == nil {
			t.Errorf("%s: got a hello", name)
		}
		conn.Close()
	}
}

func TestIdleStrangersDoNotKeepMembersOut(t *testing.T) {
	a, b := newPair(t)
	*a.address(1) = deadEnd(t)
	a.tuning.handshake = time.Hour
	a.start()
	const excess = 20
	strangers := make([]net.Conn, a.lobby.capacity+excess)
	for i := range strangers {
		strangers[i] = must(net.Dial("tcp", a.Addr().String()))
		defer strangers[i].Close()
	}
	for i, conn := range strangers[:excess] {
		must(0, conn.SetDeadline(time.Now().Add(patience)))
		if _, err := conn.Read(make([]byte, 1)); !hungUp(err) {
			t.Fatalf("stranger %d was not thrown out: %v", i, err)
		}
	}
	b.start()
	awaitLinked(a, b)
	b.reaches(a)
}

func TestHandshakesFromOneAddressAreThrottled(t *testing.T) {
	a, b := newPair(t)
	*a.address(1) = deadEnd(t)
	a.start()
	budget := a.throttle.budget(a.Addr())
	budget.SetLimit(rate.Every(time.Hour))
	budget.SetBurst(2)
	for i := range 3 {
		if err := Probe(t.Context(), b.config.Roster, 1, b.config.Key, 0); (err == nil) != (i < 2) {
			t.Errorf("handshake %d: %v", i, err)
		}
	}
	a.awaitLog(errThrottled.Error())
}

func TestAStrangerCannotWriteLongLogLines(t *testing.T) {
	a, _ := newPair(t)
	a.start()
	conn := must(net.Dial("tcp", a.Addr().String()))
	defer conn.Close()
	config := &tls.Config{ServerName: "a", NextProtos: slices.Repeat([]string{strings.Repeat("x", 200)}, 50)}
	if tls.Client(conn, config).Handshake() == nil {
		t.Fatal("the handshake succeeded")
	}
	a.awaitLog("refused a connection", "xxx")
	a.Close()
	if a.log.Len() > 3*maxProblem {
		t.Errorf("the log has %d bytes", a.log.Len())
	}
}

func TestAHandshakeHasADeadline(t *testing.T) {
	a, _ := newPair(t)
	a.tuning.handshake = 20 * time.Millisecond
	a.start()
	conn := must(net.Dial("tcp", a.Addr().String()))
	defer conn.Close()
	must(0, conn.SetDeadline(time.Now().Add(patience)))
	if _, err := conn.Read(make([]byte, 1)); !hungUp(err) {
		t.Errorf("the idle connection was not closed: %v", err)
	}
}

// fakeConn has an address and can be closed.
type fakeConn struct {
	net.Conn
	from   string
	closed bool
}

func (c *fakeConn) RemoteAddr() net.Addr { return &net.TCPAddr{IP: net.ParseIP(c.from)} }
func (c *fakeConn) Close() error         { c.closed = true; return nil }

func TestTheLobbyEvictsFromTheLargestCrowd(t *testing.T) {
	l := lobby{capacity: 4}
	enter := func(from string, spoke bool) *fakeConn {
		conn := &fakeConn{from: from}
		s := &socket{Conn: conn}
		s.spoke.Store(spoke)
		l.enter(s)
		return conn
	}
	alone, talking := enter("192.0.2.1", false), enter("2001:db8::1", true)
	for _, from := range []string{"2001:db8::2", "2001:db8::3", "2001:db8::4", "2001:db8::5", "2001:db8::6"} {
		enter(from, false)
	}
	if alone.closed || talking.closed || len(l.guests) != l.capacity {
		t.Errorf("closed: %v, %v; %d guests", alone.closed, talking.closed, len(l.guests))
	}
}

func TestAReconnectStormReachesTheHandlerSlowly(t *testing.T) {
	a, liar := newPair(t)
	*a.address(1) = deadEnd(t)
	a.tuning.keepAlive = time.Hour
	a.start()
	a.peer(1).links.SetLimit(rate.Every(time.Hour))
	var last connection
	for i := range uint64(linkBurst) {
		last = liar.dialByHand(0, i, 0)
		must(io.ReadFull(last.tls, make([]byte, 8)))
	}
	for i := range uint64(20) {
		next := liar.dialByHand(0, linkBurst+i, 0)
		if _, err := last.tls.Read(make([]byte, 1)); !hungUp(err) {
			t.Fatalf("the replaced connection was not closed: %v", err)
		}
		last = next
	}
	if a.ups(1) != linkBurst || a.logLines("m1") >= 2*logBurst {
		t.Errorf("%d links and %d log lines", a.ups(1), a.logLines("m1"))
	}
}

func TestBothEndsNameAMismatch(t *testing.T) {
	spare := roster.Member{Name: "spare", Address: deadEnd(t), Key: newKey(sign.Ed25519, 99).Public()}
	for want, change := range map[string]func(*member){
		"version mismatch":      func(m *member) { m.tuning.version++ },
		"cluster name mismatch": func(m *member) { m.config.Roster.Name = "other" },
		"scheme mismatch":       func(m *member) { m.config.Roster.Scheme = roster.BLSThreshold },
		"epoch mismatch":        func(m *member) { m.config.Roster.Epoch++ },
		"membership mismatch":   func(m *member) { m.config.Roster.Members = append(m.config.Roster.Members, spare) },
		"log rules mismatch":    func(m *member) { m.config.Roster.NewLogRules = true },
		"restore mismatch":      func(m *member) { m.config.Roster.Restore = "PLAN" },
		"key mismatch":          func(m *member) { m.config.Roster.Members[2] = spare },
	} {
		t.Run(want, func(t *testing.T) {
			members := newMembers(t, 3, roster.Ed25519)[:2]
			change(members[1])
			*members[0].address(1) = deadEnd(t) // one dial must tell both
			members[0].start()
			members[1].start()
			for i, m := range members {
				m.awaitLog("peer="+m.config.Roster.Members[1-i].Name, want)
				if s := m.Peers()[1-i]; !strings.Contains(s.Problem, want) || m.ups(1-i) != 0 {
					t.Errorf("member %d has %+v", i, s)
				}
			}
		})
	}
}

func TestBothEndsNameAWrongKey(t *testing.T) {
	a, b := newPair(t)
	a.config.Roster.Members[1].Key = newKey(sign.Ed25519, 99).Public()
	a.start()
	b.start()
	a.awaitLog("peer=m1", "key mismatch: something else answers")
	b.awaitLog("peer=m0", "does not list this member's key")
}

func TestProbe(t *testing.T) {
	members := newMembers(t, 3, roster.Ed25519)
	a, b := members[0], members[1]
	*a.address(2) = deadEnd(t)
	startLinked(a, b)
	for _, m := range []*member{a, b} {
		for peer := range 2 {
			if err := Probe(t.Context(), m.config.Roster, m.config.Self, m.config.Key, peer); err != nil {
				t.Error(err)
			}
		}
	}
	renamed, swapped := *a.config.Roster, *a.config.Roster
	renamed.Name = "other"
	swapped.Members = []roster.Member{swapped.Members[0], {Address: *a.address(0), Key: b.config.Key.Public()}}
	for _, c := range []struct {
		roster   *roster.Roster
		peer     int
		want     string
		mismatch bool
	}{
		{&renamed, 1, `has "test", ours has "other"`, true},
		{&swapped, 1, `member "m0" answers`, true},
		{a.config.Roster, 2, "no handshake with", false},
		{a.config.Roster, 3, "no member 3", false},
	} {
		err := Probe(t.Context(), c.roster, 0, a.config.Key, c.peer)
		if _, mismatch := errors.AsType[*MismatchError](err); err == nil || mismatch != c.mismatch || !strings.Contains(err.Error(), c.want) {
			t.Errorf("want %q, got %v", c.want, err)
		}
	}
	ctx, cancel := context.WithTimeout(t.Context(), 10*time.Millisecond)
	defer cancel()
	if err := Probe(ctx, b.config.Roster, 1, b.config.Key, 2); !errors.Is(err, context.DeadlineExceeded) {
		t.Errorf("a peer that never answers gave %v", err)
	}
	a.reaches(b)
	if a.downs(1)+b.downs(0) != 0 || a.logLines("m1")+b.logLines("m0") != 2 {
		t.Errorf("the probes disturbed the link: %s%s", &a.log, &b.log)
	}
}
