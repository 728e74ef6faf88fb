package dkg

import (
	"bytes"
	"context"
	"crypto/rand"
	"crypto/sha256"
	"encoding/binary"
	"slices"
	"sync/atomic"
	"time"

	"github.com/verdict-bft/verdict/internal/crypto/sign"
	"github.com/verdict-bft/verdict/internal/crypto/threshold"
	"github.com/verdict-bft/verdict/internal/setup/roster"
	"github.com/verdict-bft/verdict/internal/storage/disk"
)

const liveDomain = "verdict/1/dkg/live\x00"

// A frame of a live ceremony has the ceremony's ID, one of these, and perhaps a message.
// Members learn of a ceremony at different times, and drop the frames of one that they do
// not know. So a link counts only from the moment at which both ends are known to listen.
const (
	liveOpen    byte = iota + 1 // the sender has begun to listen
	liveOpened                  // the answer to that
	liveMessage                 // a message follows
)

// A member that keeps restarting its part makes the others deal again and again. After
// its first steps, a live ceremony therefore rests for restFactor times as long as it
// works, and so leaves the processor to the member's votes.
const (
	freeStepsPerMember = 16
	restFactor         = 9
)

// LiveConfig describes one member's part in the ceremony of a change of members.
type LiveConfig struct {
	// Next is the epoch that needs keys. Members are numbered as it has them.
	Next *roster.Roster
	// Attempt tells apart the times at which one list has had its approvals.
	Attempt uint64
	Key     *sign.PrivateKey
	// FS and Dir are where this ceremony alone keeps its files. Dir exists.
	FS  disk.FS
	Dir string
	// Send drops a frame if the link is down.
	Send func(member int, frame []byte)
	// Keep durably stores the shares of an outcome, in place of any earlier ones. It is
	// called before the member signs, as the change may then go ahead without the member.
	Keep func(*threshold.SecretShares) error
	// Finished gets the group keys, which fit the shares that Keep got last.
	Finished func(*threshold.PublicKeys)
}

// Live is a ceremony over the links of a running member. It is safe for concurrent use.
type Live struct {
	config  LiveConfig
	cluster *cluster
	inbox
	state atomic.Pointer[string]
}

// NewLive returns a ceremony that begins with Run.
func NewLive(c LiveConfig) *Live {
	l := &Live{config: c, cluster: newCluster(c.Next)}
	l.cluster.id = sha256.Sum256(binary.BigEndian.AppendUint64(slices.Concat([]byte(liveDomain), l.cluster.id[:]), c.Attempt))
	l.inbox = inbox{events: make(chan func(*ceremony), maxEvents), closed: make(chan struct{})}
	l.show("starting")
	return l
}

// State says for people how far the ceremony has come, and whom it waits for.
func (l *Live) State() string { return *l.state.Load() }

func (l *Live) show(state string) { l.state.Store(&state) }

func (l *Live) send(member int, kind byte, body []byte) {
	l.config.Send(member, slices.Concat(l.cluster.id[:], []byte{kind}, body))
}

// LinkUp reports a new link to a member. Run assumes that every link may be up.
func (l *Live) LinkUp(member int) { l.post(func(*ceremony) { l.send(member, liveOpen, nil) }) }

// Receive takes a frame, and drops it if it is for another ceremony. It waits while
// many frames do.
func (l *Live) Receive(member int, frame []byte) {
	rest, ours := bytes.CutPrefix(frame, l.cluster.id[:])
	if !ours || len(rest) == 0 {
		return
	}
	kind, body := rest[0], rest[1:]
	l.post(func(c *ceremony) {
		switch linked := c.peers[member].linked; {
		case kind == liveOpen:
			l.send(member, liveOpened, nil)
			c.linkDown(member)
			c.linkUp(member)
		case kind == liveOpened && !linked:
			c.linkUp(member)
		case kind == liveMessage && linked:
			c.receiveFrame(member, body)
		}
	})
}

// Run takes part until ctx ends, as a member that has finished still owes the others its
// receipt. It returns an error only if its files fail it.
func (l *Live) Run(ctx context.Context) (err error) {
	defer close(l.closed)
	defer func() {
		if err != nil {
			l.show("failed: " + err.Error())
		}
	}()
	c, err := l.resume()
	if err != nil {
		return err
	}
	for member := range c.peers {
		if member != c.self {
			l.send(member, liveOpen, nil)
		}
	}
	for steps, began := 0, time.Now(); ; steps++ {
		if err := c.advance(); err != nil {
			return err
		}
		l.show(c.describe())
		if steps > freeStepsPerMember*c.members {
			select {
			case <-time.After(restFactor * time.Since(began)):
			case <-ctx.Done():
			}
		}
		select {
		case event := <-l.events:
			began = time.Now()
			event(c)
		case <-ctx.Done():
			return nil
		}
	}
}

func (l *Live) resume() (*ceremony, error) {
	config := l.config
	f := &folder{fs: config.FS, dir: config.Dir, cluster: l.cluster, self: config.Next.Index(config.Key.Public()), signing: config.Keep}
	f.install = func(keys *threshold.PublicKeys, shares *threshold.SecretShares) error {
		err := config.Keep(shares)
		if err == nil {
			config.Finished(keys)
		}
		return err
	}
	signed, r, err := f.load()
	switch {
	case err != nil:
		return nil, err
	case r != nil && signed != nil:
		if err := f.finishFrom(r, signed); err != nil {
			return nil, err
		}
	case r != nil:
		config.Finished(r.keys)
	}
	var seed digest
	rand.Read(seed[:])
	c := newCeremony(f, config.Key, signed, seed, func(member int, m message) { l.send(member, liveMessage, encode(m)) })
	c.receipt = r
	return c, nil
}

func (c *ceremony) describe() string {
	switch {
	case c.receipt != nil:
		return "finished"
	case c.fault != nil:
		return "failed: " + c.finding(c.fault.member, c.fault.problem).String()
	}
	return c.progress().String()
}
