package node

import (
	"time"

	"github.com/verdict-bft/verdict/internal/api"
	"github.com/verdict-bft/verdict/internal/format/vote"
	"github.com/verdict-bft/verdict/internal/member/log"
	"github.com/verdict-bft/verdict/internal/member/log/logstore"
	"github.com/verdict-bft/verdict/internal/member/questions"
	"github.com/verdict-bft/verdict/internal/node/driver"
	"github.com/verdict-bft/verdict/internal/setup/home"
	"github.com/verdict-bft/verdict/internal/storage/archive"
	"github.com/verdict-bft/verdict/internal/transport"
)

// Log returns the member's ordered log.
func (n *Node) Log() api.Log { return n.layer.(logLayer).Driver }

func (n *Node) openLayer() error {
	records, err := archive.Open(n.options.FS, n.dataPath(home.LogFolder))
	if err != nil {
		return err
	}
	n.closers = append(n.closers, records.Close)
	d, err := driver.New(log.Config{
		Self:          n.home.Self,
		Rules:         n.rules,
		Signer:        n.home.Key,
		Store:         logstore.New(records),
		Delay:         n.home.Settings.NetworkDelay,
		SequenceFloor: n.home.SequenceFloor(),
	}, logHost{n, records})
	if err != nil {
		return err
	}
	n.lock()
	n.layer = logLayer{d}
	n.unlock()
	n.workers.Go(func() {
		if n.awaitConfirmation() {
			d.Run()
		}
	})
	return nil
}

// awaitConfirmation holds the log back until the peers have had their chance to
// show that this disk is an old copy, which may have forgotten echoes.
func (n *Node) awaitConfirmation() bool {
	const slowestPoll = 20 * time.Millisecond
	for pause := time.Millisecond; ; pause = min(2*pause, slowestPoll) {
		n.lock()
		confirmed := n.engine.Confirmed()
		n.unlock()
		if confirmed {
			return true
		}
		select {
		case <-n.running.Done():
			return false
		case <-time.After(pause):
		}
	}
}

// logLayer is the log, as the node sees it.
type logLayer struct{ *driver.Driver }

func (l logLayer) Decided(key vote.Key, value bool) {
	if slot, ok := log.SlotOf(key); ok {
		l.Driver.Decided(slot, value)
	}
}

// logHost is the node, as the log sees it.
type logHost struct {
	node    *Node
	records *archive.Archive
}

func (h logHost) Sync() error                 { return h.records.Sync() }
func (h logHost) Send(to int, payload []byte) { h.node.transport.Send(to, transport.Log, payload) }
func (h logHost) Fail(err error)              { h.node.fail(err) }
func (h logHost) Done() <-chan struct{}       { return h.node.running.Done() }
func (h logHost) Stopped() error              { return h.node.stopped() }

func (h logHost) Agree(proposals []log.Proposal, wants []log.Slot) {
	if len(proposals) > 0 {
		keyed := make([]questions.Proposal, len(proposals))
		for i, p := range proposals {
			keyed[i] = questions.Proposal{Key: p.Slot.Key(), Value: p.Accept, Fallback: true}
		}
		if _, err := h.node.propose(keyed); err != nil {
			return // the member has stopped: nothing else refuses such proposals
		}
	}
	for _, slot := range wants {
		// In this order, a decision is either found or announced.
		key := slot.Key()
		h.node.want(key)
		if outcome, err := h.node.outcome(key); err == nil {
			h.node.layer.Decided(key, outcome.Value)
		}
	}
}
