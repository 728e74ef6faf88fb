// Package node runs one member: it gives the engine a real clock, disk and
// network. A vote goes one way: socket, verify, engine, sign, log, sync, socket.
package node

import (
	"context"
	"crypto/rand"
	"encoding/binary"
	"errors"
	"fmt"
	"log/slog"
	"net"
	"path/filepath"
	"sync"
	"sync/atomic"
	"time"

	"github.com/verdict-bft/verdict/internal/api"
	"github.com/verdict-bft/verdict/internal/format/vote"
	"github.com/verdict-bft/verdict/internal/member/deadline"
	"github.com/verdict-bft/verdict/internal/member/questions"
	"github.com/verdict-bft/verdict/internal/setup/home"
	"github.com/verdict-bft/verdict/internal/storage/archive"
	"github.com/verdict-bft/verdict/internal/storage/disk"
	"github.com/verdict-bft/verdict/internal/storage/wal"
	"github.com/verdict-bft/verdict/internal/transport"
)

// Options are what a member's folder does not say. All may be left out.
type Options struct {
	Logger   *slog.Logger
	FS       disk.FS
	Listener net.Listener // for peers, in place of the configured address
	// LinkDelay holds back what is sent to a peer, to stand in for distance.
	LinkDelay func(peer int) time.Duration
	// OnDecide hears of each decision on a user's question. It runs under the
	// engine's lock, so it must be quick and must not call the node.
	OnDecide func(api.Decision)
}

// Node is a running member.
type Node struct {
	home    *home.Home
	options Options
	logger  *slog.Logger
	rules   *vote.Rules
	started time.Time

	votes     *wal.Log
	archive   *archive.Archive
	deadlines *deadline.Schedule
	transport *transport.Transport
	inbox     *inbox
	layer     layer

	intakePoller, flushPoller *poller

	// mu guards the engine and the fields below it. Checking signatures and waiting
	// for the disk happen outside it.
	mu       sync.Mutex
	engine   *questions.Engine
	alarm    *time.Timer
	alarmAt  time.Duration
	waiters  map[vote.Key]*waiter
	flushed  event // a flush has been synced
	appended event // a decision has been added to the feed
	syncs    api.Histogram

	dirty    signal // the vote log has something to write
	unsynced signal // so has the archive

	running  context.Context // ends when the member stops
	stop     context.CancelFunc
	fatal    atomic.Pointer[error]
	reported sync.Once
	done     chan struct{}
	workers  sync.WaitGroup
	closers  []func() error
	closed   func() error
}

var _ api.Member = (*Node)(nil)

// Open recovers a member from its folder, and then starts it.
func Open(h *home.Home, options Options) (*Node, error) {
	if options.Logger == nil {
		options.Logger = slog.New(slog.DiscardHandler)
	}
	if options.FS == nil {
		options.FS = disk.OS
	}
	n := &Node{
		home:     h,
		options:  options,
		logger:   options.Logger,
		started:  time.Now(),
		inbox:    newInbox(len(h.Roster.Members)),
		alarm:    time.NewTimer(questions.Never),
		alarmAt:  questions.Never,
		waiters:  map[vote.Key]*waiter{},
		syncs:    api.NewHistogram(.0001, .00025, .0005, .001, .0025, .005, .01, .025, .1, .5, 2.5),
		dirty:    newSignal(),
		unsynced: newSignal(),
		done:     make(chan struct{}),
	}
	n.running, n.stop = context.WithCancel(context.Background())
	n.closed = sync.OnceValue(n.close)

	for _, step := range []func() error{n.openStorage, n.openTransport, n.recoverEngine, n.openDeadlines, n.openLayer} {
		if err := step(); err != nil {
			n.stop()
			n.workers.Wait()
			return nil, errors.Join(err, n.closeParts())
		}
	}
	n.workers.Go(n.runIntake)
	n.workers.Go(n.runFlusher)
	n.workers.Go(n.runArchiver)
	n.workers.Go(n.supervise)
	n.transport.Start()
	return n, nil
}

func (n *Node) dataPath(name string) string { return filepath.Join(n.home.DataDir(), name) }

func (n *Node) openStorage() error {
	release, err := n.home.Claim()
	if err != nil {
		return err
	}
	n.closers = append(n.closers, release)
	if n.archive, err = archive.Open(n.options.FS, n.dataPath("decisions")); err != nil {
		return err
	}
	n.closers = append(n.closers, n.archive.Close)
	return nil
}

func (n *Node) openTransport() (err error) {
	for _, p := range []**poller{&n.intakePoller, &n.flushPoller} {
		if *p, err = newPoller(); err != nil {
			return err
		}
		n.closers = append(n.closers, (*p).close)
	}
	n.transport, err = transport.New(transport.Config{
		Roster:   n.home.Roster,
		Self:     n.home.Self,
		Key:      n.home.Key,
		Listen:   n.home.Settings.PeerListen,
		Listener: n.options.Listener,
		Handler:  links{n},
		Logger:   n.logger,
		Delay:    n.options.LinkDelay,
	})
	return err
}

func (n *Node) recoverEngine() (err error) {
	if n.rules, err = n.home.Roster.Rules(); err != nil {
		return err
	}
	var run [8]byte
	rand.Read(run[:])
	settings := n.home.Settings
	config := questions.Config{
		Self:            n.home.Self,
		Rules:           n.rules,
		Signer:          n.home.Key,
		Network:         links{n},
		Archive:         n.archive,
		OnDecide:        n.decided,
		OnFault:         n.caught,
		Delay:           settings.NetworkDelay,
		CoordinatorFrom: settings.CoordinatorFromRound,
		AttachProofs:    settings.AttachProofs,
		MaxPending:      settings.MaxPending,
		Run:             binary.BigEndian.Uint64(run[:]),
		SequenceFloor:   n.home.SequenceFloor(),
	}
	if n.home.Shares != nil {
		config.Shares = n.home.Shares
	}
	if n.engine, err = questions.New(config); err != nil {
		return err
	}
	if n.votes, err = wal.Open(n.options.FS, n.dataPath("votes"), n.engine.Replay); err != nil {
		return err
	}
	n.closers = append(n.closers, n.votes.Close)
	n.engine.Start(n.lock())
	n.unlock()
	return n.Err()
}

// lock takes the engine's lock, and returns the engine's time.
func (n *Node) lock() time.Duration {
	n.mu.Lock()
	return time.Since(n.started)
}

// unlock first passes on whatever the engine now needs.
func (n *Node) unlock() {
	if err := n.engine.Err(); err != nil {
		n.halt(err)
	}
	if at := n.engine.NextWake(); at < n.alarmAt {
		n.alarmAt = at
		n.alarm.Reset(at - time.Since(n.started))
	}
	dirty := n.engine.Dirty()
	n.mu.Unlock()
	if dirty {
		n.dirty.raise()
	}
}

func (n *Node) halt(err error) {
	if !errors.Is(err, api.ErrClosed) {
		n.fatal.Store(&err)
	}
	n.stop()
}

func (n *Node) caught(member int, fault string) {
	n.logger.Warn("a member is faulty", "member", member, "name", n.home.Roster.Members[member].Name, "fault", fault)
}

// fail stops the member for good. A failed write or sync is never tried again,
// as what the disk then holds is unknown.
func (n *Node) fail(err error) {
	n.lock()
	n.engine.Fail(err)
	n.unlock()
}

// supervise acts on a fatal error, and only then lets it be known.
func (n *Node) supervise() {
	defer close(n.done)
	<-n.running.Done()
	if n.Err() != nil {
		n.reported.Do(n.reportFailure)
		_ = n.transport.Close() // Close reports the error
	}
}

func (n *Node) reportFailure() {
	err := n.Err()
	n.logger.Error("the member has stopped voting", "cause", err)
	if errors.Is(err, questions.ErrStale) {
		if err := n.home.MarkStale(err.Error()); err != nil {
			n.logger.Error("the data folder could not be marked as stale: do not start from it again", "cause", err)
		}
	}
}

// Done is closed when the member has stopped, by Close or by a fatal error.
func (n *Node) Done() <-chan struct{} { return n.done }

// Err returns the fatal error that stopped the member, if one did.
func (n *Node) Err() error {
	switch err := n.fatal.Load(); {
	case err == nil:
		return nil
	case errors.Is(*err, questions.ErrStale):
		return fmt.Errorf("%w; restore its latest data, or run `verdict rejoin`", *err)
	default:
		return *err
	}
}

// stopped is the error for a call that comes too late.
func (n *Node) stopped() error {
	if err := n.Err(); err != nil {
		return fmt.Errorf("%w: %w", api.ErrClosed, err)
	}
	return api.ErrClosed
}

// Close stops the member and waits for all its goroutines.
func (n *Node) Close() error { return n.closed() }

func (n *Node) close() error {
	failedEarlier := n.Err() != nil
	n.stop()
	n.workers.Wait()
	// A short log makes the next start quick.
	if err := n.flush(true); err != nil {
		n.fail(err)
	}
	n.fail(api.ErrClosed)
	if err := n.Err(); err != nil {
		n.reported.Do(n.reportFailure)
		if !failedEarlier {
			return errors.Join(err, n.closeParts())
		}
	}
	return n.closeParts()
}

// closeParts closes what Open opened. Links go first, as they feed the rest.
func (n *Node) closeParts() error {
	var errs []error
	if n.transport != nil {
		errs = append(errs, n.transport.Close())
	}
	for i := len(n.closers) - 1; i >= 0; i-- {
		errs = append(errs, n.closers[i]())
	}
	n.alarm.Stop()
	return errors.Join(errs...)
}
