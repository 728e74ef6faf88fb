// Package node runs a member on real sockets, disks, clocks and goroutines. Package
// member makes every decision of the protocol, and this one makes none.
package node

import (
	"cmp"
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
	"github.com/verdict-bft/verdict/internal/member"
	"github.com/verdict-bft/verdict/internal/member/app"
	"github.com/verdict-bft/verdict/internal/member/log"
	"github.com/verdict-bft/verdict/internal/setup/home"
	"github.com/verdict-bft/verdict/internal/storage/disk"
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
	// member's lock, so it must be quick and must not call the node.
	OnDecide func(api.Decision)
	// App and Validity are those of member.Config.
	App      app.Settings
	Validity log.Validity
	// DiskPatience is how long a write may take before the disk counts as stuck.
	DiskPatience time.Duration
	// WallClock tells the time for deadlines and for the log, in place of time.Now.
	WallClock func() time.Time
}

// Node is a running member.
type Node struct {
	home      *home.Home
	options   Options
	logger    *slog.Logger
	started   time.Time
	transport *transport.Transport

	// mu guards the member and the fields below it. The member's jobs, which check
	// signatures and wait for the disk, run outside it.
	mu      sync.Mutex
	member  *member.Member
	workers [member.Workers]worker
	alarm   *time.Timer
	alarmAt time.Duration
	waiters map[vote.Key]*waiter
	taken   event // the intake has made room for peers' messages
	synced  event // more tickets are durable
	decided event // a decision has been added to the feed
	logged  event // the log shows more entries, or proves more

	epochsStirred bool  // followEpochs has work
	epochsMoved   event // it has run

	// These need no lock.
	view         atomic.Pointer[epochView]
	ceremony     atomic.Pointer[ceremony] // nil unless one is under way
	senders      atomic.Int32             // a copy of the member's count
	gathering    atomic.Bool              // and of its WorthGathering
	locked       stopwatch
	lastSnapshot atomic.Pointer[snapshot]

	running    context.Context // ends when the member stops
	stop       context.CancelFunc
	fatal      atomic.Pointer[error]
	reported   sync.Once
	done       chan struct{}
	goroutines sync.WaitGroup
	closers    []func() error
	closed     func() error
}

var _ api.Member = (*Node)(nil)

// Open recovers a member from its folder, and then starts it.
func Open(h *home.Home, options Options) (*Node, error) {
	if options.Logger == nil {
		options.Logger = slog.New(slog.DiscardHandler)
	}
	if options.WallClock == nil {
		options.WallClock = time.Now
	}
	options.DiskPatience = cmp.Or(options.DiskPatience, defaultDiskPatience)
	n := &Node{
		home:    h,
		options: options,
		logger:  options.Logger,
		started: time.Now(),
		alarm:   time.NewTimer(member.Never),
		alarmAt: member.Never,
		waiters: map[vote.Key]*waiter{},
		done:    make(chan struct{}),
	}
	n.running, n.stop = context.WithCancel(context.Background())
	n.view.Store(&epochView{roster: h.Roster})
	n.closed = sync.OnceValue(n.close)

	for _, step := range []func() error{n.claimFolder, n.openTransport, n.prepareWorkers, n.openMember} {
		if err := step(); err != nil {
			n.stop()
			return nil, errors.Join(err, n.closeParts())
		}
	}
	n.startWorkers()
	n.goroutines.Go(n.supervise)
	n.goroutines.Go(n.watchDisk)
	n.goroutines.Go(n.keepFolderCurrent)
	n.goroutines.Go(n.holdCeremonies)
	n.transport.Start()
	return n, nil
}

func (n *Node) claimFolder() error {
	release, err := n.home.Claim()
	if err == nil {
		n.closers = append(n.closers, release)
	}
	return err
}

func (n *Node) openTransport() (err error) {
	n.transport, err = transport.New(transport.Config{
		Roster:          n.home.Roster,
		Self:            n.home.Self,
		Key:             n.home.Key,
		Listen:          n.home.Settings.PeerListen,
		Listener:        n.options.Listener,
		CoordinatorFrom: n.home.Settings.CoordinatorFromRound,
		Handler:         links{n},
		OnRemoved:       n.dismissed,
		Logger:          n.logger,
		Delay:           n.options.LinkDelay,
	})
	return err
}

func (n *Node) dataPath(store string) string { return filepath.Join(n.home.DataDir(), store) }

func (n *Node) openMember() error {
	rules, err := n.home.Roster.Rules()
	if err != nil {
		return err
	}
	var run [8]byte
	rand.Read(run[:])
	settings := n.home.Settings
	config := member.Config{
		Membership: n.membership(),
		Rules:      rules,
		Signer:     n.home.Key,
		Settings: member.Settings{
			Delay:           settings.NetworkDelay,
			CoordinatorFrom: settings.CoordinatorFromRound,
			AttachProofs:    settings.AttachProofs,
			MaxPending:      settings.MaxPending,
			NewLogRules:     n.home.Roster.NewLogRules,
		},
		Run:           binary.BigEndian.Uint64(run[:]),
		SequenceFloor: n.home.SequenceFloor(),
		FS:            n.options.FS,
		Folders: member.Folders{
			Votes:     n.dataPath(home.VotesFolder),
			Decisions: n.dataPath(home.DecisionsFolder),
			Deadlines: n.dataPath(home.DeadlinesFolder),
			Log:       n.dataPath(home.LogFolder),
			Snapshots: n.dataPath(home.SnapshotsFolder),
		},
		Network:   links{n},
		App:       n.appSettings(),
		Validity:  n.options.Validity,
		WallClock: n.options.WallClock,
		Events:    member.Events{OnDecide: n.announce, OnFault: n.caught, OnDurable: n.synced.occur, OnLog: n.logged.occur},
	}
	if config.FS == nil {
		config.FS = n.home.Disk()
	}
	config.OnAppStop = n.appStopped
	config.OnEpochs = func() { n.epochsStirred = true }
	if n.member, err = member.Open(time.Since(n.started), config); err == nil {
		n.followEpochs()
	}
	return advise(err)
}

// lock takes the member's lock, and returns the member's time.
func (n *Node) lock() time.Duration {
	n.mu.Lock()
	now := time.Since(n.started)
	n.locked.start(now)
	return now
}

// unlock first passes on whatever the member now needs.
func (n *Node) unlock() {
	if n.epochsStirred {
		n.followEpochs()
	}
	if err := n.member.Err(); err != nil {
		n.halt(err)
	}
	if at := n.member.NextWake(); at < n.alarmAt {
		n.alarmAt = at
		n.alarm.Reset(at - time.Since(n.started))
	}
	n.senders.Store(int32(n.member.Senders()))
	n.gathering.Store(n.member.WorthGathering())
	n.wakeWorkers()
	n.locked.stop()
	n.mu.Unlock()
}

func (n *Node) halt(err error) {
	if !errors.Is(err, api.ErrClosed) {
		n.fatal.Store(&err)
	}
	n.stop()
}

func (n *Node) caught(position int, fault string) {
	attributes := []any{"member", position}
	if n.member != nil { // which it is not while it recovers
		attributes = append(attributes, "name", n.member.Seat().Names[position])
	}
	n.logger.Warn("a member is faulty", append(attributes, "fault", fault)...)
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
	if errors.Is(err, api.ErrRemoved) {
		n.logger.Warn("the member stops for good", "cause", err)
		return
	}
	n.logger.Error("the member has stopped voting", "cause", err)
	if errors.Is(err, member.ErrStale) {
		if err := n.home.MarkStale(err.Error()); err != nil {
			n.logger.Error("the data folder could not be marked as stale: do not start from it again", "cause", err)
		}
	}
}

// Done is closed when the member has stopped, by Close or by a fatal error.
func (n *Node) Done() <-chan struct{} { return n.done }

// Err returns the fatal error that stopped the member, if one did.
func (n *Node) Err() error {
	if err := n.fatal.Load(); err != nil {
		return advise(*err)
	}
	return nil
}

// advise adds the remedy to an error that has one.
func advise(err error) error {
	if errors.Is(err, member.ErrStale) {
		return fmt.Errorf("%w; restore its latest data, or run `verdict rejoin`", err)
	} else if errors.Is(err, api.ErrRemoved) {
		return fmt.Errorf("%w; propose, append and wait again at a current member", err)
	}
	return err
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
	n.goroutines.Wait()
	err := n.member.Close(n.lock())
	n.unlock()
	if failure := n.Err(); failure != nil {
		n.reported.Do(n.reportFailure)
		if !failedEarlier {
			err = errors.Join(failure, err)
		}
	}
	return errors.Join(err, n.closeParts())
}

// closeParts closes what Open opened for the member.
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
