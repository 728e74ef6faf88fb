package transport

import (
	"bytes"
	"context"
	"encoding/binary"
	"errors"
	"io"
	"math/rand/v2"
	"net"
	"strings"
	"sync/atomic"
	"testing"
	"time"

	"go.uber.org/goleak"

	"github.com/verdict-bft/verdict/internal/setup/roster"
)

func TestFramesArriveWholeAndInOrder(t *testing.T) {
	for _, scheme := range []roster.Scheme{roster.Ed25519, roster.ECDSAP256} {
		members := newMembers(t, 2, scheme)
		startLinked(members...)
		noise := make([]byte, MaxFrame)
		must(rand.NewChaCha8([32]byte{}).Read(noise))
		sizes := []int{0, 1, recordSize - headerSize, recordSize, trustedLength + 1, maxWrite - headerSize - 2, 7, maxWrite, MaxFrame, 3}
		for i, size := range sizes {
			members[1].Send(0, Votes+Channel(i%3), noise[:size])
		}
		total := 0
		for i, size := range sizes {
			r := members[0].receive()
			if r.peer != 1 || r.channel != Votes+Channel(i%3) || !bytes.Equal(r.payload, noise[:size]) {
				t.Fatalf("%s: frame %d came with %d bytes on channel %d", scheme, i, len(r.payload), r.channel)
			}
			total += size
		}
		if s := members[0].Peers()[1]; !s.Connected || s.Since.IsZero() || s.Problem != "" || s.BytesReceived < uint64(total) {
			t.Errorf("%s: the state is %+v", scheme, s)
		}
		eventually(t, "all is counted as sent", func() bool {
			return members[1].Peers()[0].BytesSent >= uint64(total) && members[1].Queued(0) == 0
		})
	}
}

func TestMembersThatAllDialAtOnceGetOneLinkEach(t *testing.T) {
	members := newMembers(t, 10, roster.Ed25519)
	startLinked(members...)
	for _, from := range members {
		for _, to := range members {
			if from != to {
				from.reaches(to)
			}
		}
	}
	for i, m := range members {
		for peer := range members {
			if peer != i && m.ups(peer) != 1 {
				t.Errorf("member %d has had %d links to %d", i, m.ups(peer), peer)
			}
		}
	}
}

func TestEitherEndAloneCanMakeTheLink(t *testing.T) {
	for blocked := range 2 {
		members := newMembers(t, 2, roster.Ed25519)
		*members[blocked].address(1 - blocked) = deadEnd(t)
		startLinked(members...)
		members[0].reaches(members[1])
		members[1].reaches(members[0])
	}
}

func TestArbiterReplacesALinkOnlyForCause(t *testing.T) {
	arbiter, follower := newPair(t)
	*arbiter.address(1) = deadEnd(t)
	arbiter.tuning.keepAlive = time.Hour
	arbiter.start()
	offer := func(incarnation, lost uint64) (number uint64, chosen bool) {
		err := binary.Read(follower.dialByHand(0, incarnation, lost).tls, binary.BigEndian, &number)
		return number, err == nil
	}
	first, chosen := offer(1, 0)
	if !chosen {
		t.Fatal("the first connection was not chosen")
	}
	if _, chosen := offer(1, 0); chosen {
		t.Error("a crossed connection replaced the link")
	}
	if number, _ := offer(1, first); number != first+1 {
		t.Error("a link that the follower had lost was kept")
	}
	if _, chosen := offer(1, first); chosen {
		t.Error("old news of a loss replaced the link")
	}
	if number, _ := offer(2, 0); number != first+2 {
		t.Error("the link to a follower that has restarted was kept")
	}
}

func TestFollowerIgnoresAChoiceThatWasOvertaken(t *testing.T) {
	arbiter, follower := newPair(t)
	*follower.address(0) = deadEnd(t)
	follower.tuning.keepAlive = time.Hour
	follower.start()
	earlier, later := arbiter.dialByHand(1, 1, 0), arbiter.dialByHand(1, 1, 0)
	must(0, binary.Write(later.tls, binary.BigEndian, uint64(3)))
	eventually(t, "the link is up", func() bool { return follower.ups(0) == 1 })
	must(0, binary.Write(earlier.tls, binary.BigEndian, uint64(2)))
	if _, err := earlier.tls.Read(make([]byte, 1)); !hungUp(err) {
		t.Fatalf("the earlier connection was not closed: %v", err)
	}
	must(later.tls.Write(frame{channel: Log}.appendHeader(nil)))
	if r := follower.receive(); r.channel != Log || follower.ups(0) != 1 {
		t.Errorf("got %+v after %d links", r, follower.ups(0))
	}
}

func TestAPeerWhoseNameHasMovedIsFoundAgain(t *testing.T) {
	a, b := newPair(t)
	_, port, _ := net.SplitHostPort(*b.address(1))
	var moved atomic.Bool
	*a.address(1), *b.address(0) = "b.test:"+port, deadEnd(t)
	a.tuning.lookup = func(_ context.Context, host string) ([]string, error) {
		if host != "b.test" || !moved.Load() {
			return nil, errors.New("no such host")
		}
		return []string{"127.0.0.1"}, nil
	}
	a.start()
	b.start()
	eventually(t, "the failure shows", func() bool { return strings.Contains(a.Peers()[1].Problem, "no such host") })
	moved.Store(true)
	awaitLinked(a, b)
	a.reaches(b)
}

func TestARestartedPeerIsLinkedAgain(t *testing.T) {
	for restarted := range 2 {
		members := newMembers(t, 2, roster.Ed25519)
		old, other := members[restarted], members[1-restarted]
		// The other end never hears that the old link has ended.
		proxy := newProxy(t, *old.address(1 - restarted))
		*old.address(1 - restarted), *other.address(restarted) = proxy.address, deadEnd(t)
		other.tuning.keepAlive = time.Hour
		startLinked(members...)
		proxy.swallow()
		old.Close()

		again := newMember(t, old.config, old.tuning)
		again.config.Listener = listen(t)
		again.start()
		eventually(t, "there is a second link", func() bool { return other.ups(restarted) == 2 })
		other.reaches(again)
	}
}

func TestASilentlyDeadLinkIsReplaced(t *testing.T) {
	a, b := newPair(t)
	proxy := newProxy(t, *a.address(1))
	*a.address(1), *b.address(0) = proxy.address, deadEnd(t)
	a.tuning.keepAlive, b.tuning.keepAlive = 50*time.Millisecond, 50*time.Millisecond
	startLinked(a, b)
	proxy.swallow()
	eventually(t, "both have a second link", func() bool { return a.ups(1) > 1 && b.ups(0) > 1 })
	a.awaitLog("m1", errSilent.Error())
	b.reaches(a)
}

func TestBackPressureAndIdlenessKeepTheLink(t *testing.T) {
	a, b := newPair(t)
	a.tuning.keepAlive, b.tuning.keepAlive = 60*time.Millisecond, 60*time.Millisecond
	b.inbox = make(chan received)
	startLinked(a, b)
	// These fill both kernels' buffers, so no keep-alive from a gets through.
	const frames = 4
	for range frames {
		a.Send(1, Votes, make([]byte, MaxFrame))
	}
	const keepAliveSize = headerSize + 22 // with TLS's header, type and tag
	before := a.Peers()[1].BytesReceived
	eventually(t, "twice the limit on silence has passed", func() bool {
		return a.Peers()[1].BytesReceived-before >= 12*keepAliveSize
	})
	for range frames {
		b.receive()
	}
	if a.downs(1)+b.downs(0) != 0 {
		t.Errorf("the link was dropped: %s%s", &a.log, &b.log)
	}
}

func TestWatchdogForgivesItsOwnLateness(t *testing.T) {
	strikesToFail := func(lateness time.Duration) (strikes int) {
		w := watchdog{period: time.Hour, allowed: 2, setDeadline: func(time.Time) error { return nil }}
		for failed := false; !failed; strikes++ {
			w.deadline = time.Now().Add(-lateness)
			failed = w.strike()
		}
		return strikes
	}
	if punctual, late := strikesToFail(0), strikesToFail(24*time.Hour); punctual != 3 || late != 11 {
		t.Errorf("gave up after %d punctual strikes, and %d late ones", punctual, late)
	}
}

func TestAHandlersErrorDropsTheLink(t *testing.T) {
	a, b := newPair(t)
	b.onFrame = func(context.Context, int, []byte) error { return errors.New("bad signature") }
	startLinked(a, b)
	a.Send(1, Votes, nil)
	b.awaitLog("m0", "bad signature")
	eventually(t, "there is a second link", func() bool { return a.ups(1) == 2 })
}

func TestDelayHoldsFramesBackSideBySide(t *testing.T) {
	// Delays that ran one after another would outlast the test's patience.
	const delay, frames = 100 * time.Millisecond, 1000
	a, b := newPair(t)
	a.config.Delay = func(int) time.Duration { return delay + rand.N(time.Millisecond) }
	var next atomic.Uint64
	b.onFrame = func(_ context.Context, _ int, payload []byte) error {
		number, sent := binary.BigEndian.Uint64(payload), time.Duration(binary.BigEndian.Uint64(payload[8:]))
		if want := next.Add(1) - 1; number != want || clock()-sent < delay {
			t.Errorf("frame %d came in place %d after %v", number, want, clock()-sent)
		}
		return nil
	}
	startLinked(a, b)
	for i := range uint64(frames) {
		a.Send(1, Votes, binary.BigEndian.AppendUint64(binary.BigEndian.AppendUint64(nil, i), uint64(clock())))
	}
	eventually(t, "all have come", func() bool { return next.Load() == frames })
}

type countingConn struct {
	net.Conn
	writes int
}

func (c *countingConn) Write(p []byte) (int, error) {
	c.writes++
	return c.Conn.Write(p)
}

func TestADrainedQueueIsOneWrite(t *testing.T) {
	arbiter, follower := newPair(t)
	arbiter.start()
	c := follower.dialByHand(0, 1, 0)
	must(io.ReadFull(c.tls, make([]byte, 8)))
	counter := &countingConn{Conn: c.socket.Conn}
	c.socket.Conn = counter
	c.socket.watch(follower.tuning, &traffic{})
	frames := make([]frame, 100)
	for i := range frames {
		frames[i] = frame{channel: Votes, payload: make([]byte, 2000)}
	}
	must(0, newLink(c, 0, hello{}).writeFrames(frames))
	for range frames {
		arbiter.receive()
	}
	if counter.writes != 1 {
		t.Errorf("there were %d writes", counter.writes)
	}
}

func TestCloseSendsWhatIsQueuedAndLeavesNothingRunning(t *testing.T) {
	members := newMembers(t, 3, roster.Ed25519)
	defer goleak.VerifyNone(t, goleak.IgnoreCurrent())
	a, b := members[0], members[1]
	a.inbox = make(chan received)
	startLinked(a, b)
	// Member 2 never answers, a stranger waits, and a's Handler is stuck.
	defer must(net.Dial("tcp", a.Addr().String())).Close()
	b.Send(0, Votes, nil)
	eventually(t, "a's Handler has the frame", func() bool { return a.Peers()[1].BytesReceived > 0 })
	a.Send(1, Votes, []byte("last words"))
	if err := errors.Join(a.Close(), a.Close()); err != nil {
		t.Error(err)
	}
	if r := b.receive(); string(r.payload) != "last words" {
		t.Errorf("got %q", r.payload)
	}
	for _, peer := range []int{-1, 0, 1, 2, 3} {
		a.Send(peer, Votes, nil)
	}
	a.Start()
	b.Close()
}

func TestNewRefusesABadConfig(t *testing.T) {
	a, b := newPair(t)
	for want, c := range map[string]Config{
		"not that of member 0": {Roster: a.config.Roster, Self: 0, Key: b.config.Key},
		"not that of member 2": {Roster: a.config.Roster, Self: 2, Key: a.config.Key},
		"cannot listen":        {Roster: a.config.Roster, Self: 0, Key: a.config.Key},
	} {
		if _, err := New(c); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("want %q, got %v", want, err)
		}
	}
}
