// Package driver runs the ordered log's state machine with a real clock and
// goroutines. One goroutine flushes, syncs and sends. Hashing and signature
// checks happen on the callers' and the links' own, outside the lock.
package driver

import (
	"context"
	"fmt"
	"sync"
	"time"

	"github.com/verdict-bft/verdict/internal/api"
	"github.com/verdict-bft/verdict/internal/member/log"
)

// Host is the rest of the member. The driver holds no lock when it calls it.
type Host interface {
	// Sync makes the store's records durable.
	Sync() error
	Send(to int, payload []byte)
	// Agree makes proposals, and has each wanted decision reported to Decided.
	Agree(proposals []log.Proposal, wants []log.Slot)
	// Fail stops the member for good.
	Fail(err error)
	// Done is closed once the member has stopped. Stopped is the error for a call then.
	Done() <-chan struct{}
	Stopped() error
}

// Driver is a running log.
type Driver struct {
	config  log.Config
	host    Host
	started time.Time
	kick    chan struct{}

	mu      sync.Mutex
	machine *log.Machine

	// Decisions come under the engine's lock, so they must not wait for mu.
	decisionsMu sync.Mutex
	decisions   []decision

	publishedMu sync.Mutex
	published   *published
}

var _ api.Log = (*Driver)(nil)

type decision struct {
	slot     log.Slot
	accepted bool
}

// published is what is durable.
type published struct {
	head     log.Head
	proven   uint64
	replaced chan struct{}
}

// New recovers the log. It does nothing more until Run.
func New(config log.Config, host Host) (*Driver, error) {
	machine, err := log.New(config)
	if err != nil {
		return nil, err
	}
	d := &Driver{
		config:    config,
		host:      host,
		started:   time.Now(),
		kick:      make(chan struct{}, 1),
		machine:   machine,
		published: &published{head: machine.Head(), replaced: make(chan struct{})},
	}
	d.wake()
	return d, nil
}

// Run works until the host is done, or the disk fails.
func (d *Driver) Run() {
	alarm, alarmAt := time.NewTimer(log.Never), log.Never
	defer alarm.Stop()
	for {
		select {
		case <-d.host.Done():
			return
		case <-alarm.C:
			alarmAt = log.Never
		case <-d.kick:
		}
		wake, err := d.flush()
		if err != nil {
			d.fail(err)
			return
		}
		if wake < alarmAt {
			alarmAt = wake
			alarm.Reset(wake - time.Since(d.started))
		}
	}
}

func (d *Driver) flush() (wake time.Duration, err error) {
	d.mu.Lock()
	d.decisionsMu.Lock()
	decisions := d.decisions
	d.decisions = nil
	select {
	case <-d.kick: // this flush sees whatever it was for
	default:
	}
	d.decisionsMu.Unlock()
	for _, decided := range decisions {
		d.machine.Decided(decided.slot, decided.accepted)
	}
	out, err := d.machine.Flush(time.Since(d.started))
	wake = d.machine.NextWake()
	d.mu.Unlock()

	if err == nil && out.Sync {
		err = d.host.Sync()
	}
	if err == nil {
		d.release(out)
	}
	return wake, err
}

func (d *Driver) release(out log.Output) {
	members := d.config.Rules.Members
	for _, frame := range out.Frames {
		if frame.To != log.Everyone {
			d.host.Send(frame.To, frame.Payload)
			continue
		}
		for i := 1; i < members; i++ {
			d.host.Send((d.config.Self+i)%members, frame.Payload)
		}
	}
	if len(out.Proposals) > 0 || len(out.Wants) > 0 {
		d.host.Agree(out.Proposals, out.Wants)
	}
	// An entry can be read before its append returns.
	d.publish(out.Head, out.Proven)
	for _, s := range out.Ordered {
		close(s.Token.(chan struct{}))
	}
}

func (d *Driver) publish(head log.Head, proven uint64) {
	d.publishedMu.Lock()
	defer d.publishedMu.Unlock()
	if old := d.published; head != old.head || proven != old.proven {
		d.published = &published{head, proven, make(chan struct{})}
		close(old.replaced)
	}
}

func (d *Driver) latest() *published {
	d.publishedMu.Lock()
	defer d.publishedMu.Unlock()
	return d.published
}

func (d *Driver) fail(err error) { d.host.Fail(fmt.Errorf("the ordered log: %w", err)) }

func (d *Driver) wake() {
	select {
	case d.kick <- struct{}{}:
	default:
	}
}

// unlock ends a call into the machine.
func (d *Driver) unlock() {
	if d.machine.Dirty() {
		d.wake()
	}
	d.mu.Unlock()
}

// Frame takes in a peer's frame. An error shows that the peer is faulty.
func (d *Driver) Frame(_ context.Context, peer int, payload []byte) error {
	message, err := log.Parse(d.config.Rules, payload)
	if err != nil {
		return err
	}
	d.mu.Lock()
	wanted := d.machine.Admit(peer, message)
	d.unlock()
	if !wanted {
		return nil
	}
	checked, err := log.Check(d.config.Rules, peer, message)
	if err != nil {
		return err
	}
	d.mu.Lock()
	defer d.unlock()
	d.machine.Receive(checked)
	return nil
}

// LinkUp reports a new link to a peer.
func (d *Driver) LinkUp(peer int) {
	d.mu.Lock()
	defer d.unlock()
	d.machine.LinkUp(peer)
}

// LinkDown reports that a peer's link has ended.
func (d *Driver) LinkDown(peer int) {
	d.mu.Lock()
	defer d.unlock()
	d.machine.LinkDown(peer)
}

// Decided takes note of a decision. It does not wait.
func (d *Driver) Decided(slot log.Slot, accepted bool) {
	d.decisionsMu.Lock()
	defer d.decisionsMu.Unlock()
	d.decisions = append(d.decisions, decision{slot, accepted})
	d.wake()
}
