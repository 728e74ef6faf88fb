package verdict

import (
	"context"
	"errors"
	"log/slog"
	"time"

	"github.com/verdict-bft/verdict/cluster"
	"github.com/verdict-bft/verdict/internal/node"
	"github.com/verdict-bft/verdict/internal/server/httpapi"
	"github.com/verdict-bft/verdict/internal/setup/cursors"
	"github.com/verdict-bft/verdict/internal/setup/home"
	"github.com/verdict-bft/verdict/internal/storage/disk"
)

// Node is a running member. It is safe for concurrent use.
type Node struct {
	member  *node.Node
	cursors *cursors.Guard
	server  *httpapi.Server // nil without WithAPI
}

// Option changes how [Open] runs a member.
type Option func(*options)

type options struct {
	logger   *slog.Logger
	serveAPI bool
	join     bool
	// The first release's options could be compared, which a function among them would end.
	*appOptions
}

// WithLogger makes the member log its links, and the faults that it sees.
// Without it, the member logs nothing.
func WithLogger(logger *slog.Logger) Option {
	return func(o *options) { o.logger = logger }
}

// Open recovers the member in a folder and starts it. It does not wait for the
// other members. It refuses a folder that is in use, or whose data is missing,
// damaged or another member's.
func Open(dir string, opts ...Option) (*Node, error) {
	o := options{appOptions: &appOptions{}}
	for _, opt := range opts {
		opt(&o)
	}
	load := home.Load
	if o.join {
		load = home.LoadToJoin
	}
	h, err := load(dir)
	if err != nil {
		return nil, err
	}
	api, err := o.loadAPI(h)
	if err != nil {
		return nil, err
	}
	member, err := node.Open(h, node.Options{Logger: o.logger, App: o.app, Validity: o.validity})
	if err != nil {
		return nil, err
	}
	guard, err := cursors.Open(disk.OS, h.DataDir())
	if err != nil {
		return nil, errors.Join(err, member.Close())
	}
	n := &Node{member: member, cursors: guard}
	if api != nil {
		if n.server, err = api.Serve(member, guard); err != nil {
			return nil, errors.Join(err, member.Close())
		}
	}
	return n, nil
}

// Propose gives this member's answer to a question, and returns once that is
// durable. It does not wait for the decision, which may be the other value.
// A name is 1 to 256 bytes of UTF-8, and is compared byte for byte.
//
// A repeat succeeds, and so does any value for a decided name. The other value
// for an undecided name is [ErrConflict]. If ctx ends first, the proposal may
// still take effect.
func (n *Node) Propose(ctx context.Context, name string, value bool) error {
	return n.member.Propose(ctx, []Proposal{{Name: name, Value: value}})
}

// ProposeAll is [Node.Propose] for up to [MaxProposals] questions. It takes all
// or none, and they share their signatures and syncs.
func (n *Node) ProposeAll(ctx context.Context, proposals []Proposal) error {
	return n.member.Propose(ctx, proposals)
}

// SetDeadline makes this member propose no at a time, unless it has proposed by
// then. It returns once the deadline is durable. A deadline that passes while
// the member is down takes effect when it starts. Of two deadlines for a name,
// the earlier holds.
func (n *Node) SetDeadline(ctx context.Context, name string, at time.Time) error {
	return n.member.SetDeadlines(ctx, []Deadline{{Name: name, At: at}})
}

// SetDeadlines is [Node.SetDeadline] for up to [MaxProposals] questions. It
// takes all or none.
func (n *Node) SetDeadlines(ctx context.Context, deadlines []Deadline) error {
	return n.member.SetDeadlines(ctx, deadlines)
}

// Wait returns the decision once there is one, or ctx's error, or [ErrClosed].
// This member need not have proposed.
func (n *Node) Wait(ctx context.Context, name string) (Decision, error) {
	return n.member.Wait(ctx, name)
}

// Get returns the decision without waiting, or [ErrPending], or [ErrUnknown].
func (n *Node) Get(name string) (Decision, error) { return n.member.Get(name) }

// Certificate is [Node.Get] with the decision's proof. [cluster.Cluster.Verify]
// checks the result, and so does "verdict verify" once it is saved as JSON.
func (n *Node) Certificate(name string) (cluster.Decision, error) {
	d, err := n.member.Get(name)
	if err != nil {
		return cluster.Decision{}, err
	}
	certificate, err := n.member.Certificate(name)
	if err != nil {
		return cluster.Decision{}, err
	}
	return cluster.Decision{Name: d.Name, Value: d.Value, Round: d.Round, Certificate: certificate, EpochLinks: n.member.EpochLinks()}, nil
}

// Decisions reads the feed: every decision once, in the order that this member
// learned them. It skips the first after, and returns from 1 to limit, waiting
// for the first until ctx ends. The limit is at most [MaxPage].
//
// To go on, add their number to after. That cursor survives a restart. It means
// nothing to another member. After "verdict rejoin" the feed has another order, so
// every other cursor is [ErrInvalid] until the program has read from 0 again. It
// must then forget all the cursors that it has stored.
func (n *Node) Decisions(ctx context.Context, after uint64, limit int) ([]Decision, error) {
	skip, _, err := n.cursors.Resolve(after, cursors.Counted)
	if err != nil {
		return nil, err
	}
	return n.member.Decisions(ctx, skip, limit)
}

// Status returns this member's view of itself and of its cluster.
func (n *Node) Status() Status { return n.member.Status() }

// Done is closed once the member has stopped, by [Node.Close] or by a fatal error.
func (n *Node) Done() <-chan struct{} { return n.member.Done() }

// Err returns the fatal error that stopped the member, such as a failed sync,
// or nil. After one, close the member, mend the cause and open it again.
func (n *Node) Err() error { return n.member.Err() }

// Close stops the member, ends every wait with [ErrClosed], and frees its
// folder, ports and goroutines. It may be called more than once.
func (n *Node) Close() error { return errors.Join(n.closeAPI(), n.member.Close()) }
