package dkg

import (
	"context"
	"strings"
	"sync"
	"testing"

	"github.com/verdict-bft/verdict/internal/crypto/threshold"
	"github.com/verdict-bft/verdict/internal/setup/roster"
	"github.com/verdict-bft/verdict/internal/storage/disk"
	"github.com/verdict-bft/verdict/internal/storage/disk/memfs"
	"github.com/verdict-bft/verdict/internal/test/epochtest"
)

// liveNet has links that are always up, and drops the frames for a ceremony that is not running.
type liveNet struct {
	t      *testing.T
	next   *roster.Roster
	disks  []disk.FS
	frames chan func()

	mu      sync.Mutex
	running []*Live
	shares  []*threshold.SecretShares
}

func newLiveNet(t *testing.T, numbers ...int) *liveNet {
	n := &liveNet{t: t, next: epochtest.First(numbers...), frames: make(chan func(), 10_000)}
	n.next.Scheme = roster.BLSThreshold
	n.running, n.shares = make([]*Live, len(numbers)), make([]*threshold.SecretShares, len(numbers))
	for range numbers {
		fsys := memfs.New(1)
		if err := fsys.Mkdir("ceremony"); err != nil {
			t.Fatal(err)
		}
		n.disks = append(n.disks, fsys)
	}
	go func() {
		for {
			select {
			case deliver := <-n.frames:
				deliver()
			case <-t.Context().Done():
				return
			}
		}
	}()
	return n
}

func (n *liveNet) start(self int) (l *Live, finished chan *threshold.PublicKeys, stop func()) {
	finished = make(chan *threshold.PublicKeys, 1)
	l = NewLive(LiveConfig{
		Next: n.next, Key: epochtest.KeyOf(n.next.Members[self]), FS: n.disks[self], Dir: "ceremony",
		Send: func(to int, frame []byte) {
			n.mu.Lock()
			defer n.mu.Unlock()
			if receiver := n.running[to]; receiver != nil {
				n.frames <- func() { receiver.Receive(self, frame) }
			}
		},
		Keep: func(shares *threshold.SecretShares) error {
			n.mu.Lock()
			defer n.mu.Unlock()
			n.shares[self] = shares
			return nil
		},
		Finished: func(keys *threshold.PublicKeys) { finished <- keys },
	})
	n.mu.Lock()
	n.running[self] = l
	n.mu.Unlock()
	ctx, cancel := context.WithCancel(n.t.Context())
	go func() { _ = l.Run(ctx) }() // an error shows as a ceremony that never finishes
	return l, finished, func() { cancel(); <-l.closed }
}

func TestALiveCeremonyWaitsForLateMembersAndOutlastsRestarts(t *testing.T) {
	n := newLiveNet(t, 0, 1, 2, 3)
	first, finished0, stop0 := n.start(0)
	_, _, stop1 := n.start(1)
	_, finished2, _ := n.start(2)
	stop1()
	_, finished1, _ := n.start(1)
	shown := make(chan string)
	first.post(func(*ceremony) { shown <- first.State() })
	if state := <-shown; !strings.HasPrefix(state, "joining") || !strings.HasSuffix(state, "m3") {
		t.Errorf("the state is %q", state)
	}
	_, finished3, _ := n.start(3)
	keys := <-finished0
	stop0()
	_, finished0, _ = n.start(0)
	for member, finished := range []chan *threshold.PublicKeys{finished0, finished1, finished2, finished3} {
		own := <-finished
		n.mu.Lock()
		if string(appendText(nil, own)) != string(appendText(nil, keys)) || !n.shares[member].Matches(keys, member) {
			t.Errorf("member %d has other keys, or shares that do not fit them", member)
		}
		n.mu.Unlock()
	}
}

func TestAMemberAloneFinishesALiveCeremony(t *testing.T) {
	n := newLiveNet(t, 5)
	_, finished, stop := n.start(0)
	keys := <-finished
	if stop(); !n.shares[0].Matches(keys, 0) {
		t.Error("the shares do not fit the keys")
	}
}

// Others may finish on a member's signature, and go on to the next epoch while it is down.
func TestSharesAreKeptBeforeTheMemberSignsForThem(t *testing.T) {
	n := newLiveNet(t, 0, 1)
	l, finished, _ := n.start(0)
	l.post(func(c *ceremony) {
		send := c.send
		c.send = func(to int, m message) {
			n.mu.Lock()
			if _, signs := m.(*confirm); signs && n.shares[0] == nil {
				t.Error("the member signed before its shares were kept")
			}
			n.mu.Unlock()
			send(to, m)
		}
	})
	n.start(1)
	<-finished
}
