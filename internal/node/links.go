package node

import (
	"context"
	"fmt"

	"github.com/verdict-bft/verdict/internal/format/wire"
	"github.com/verdict-bft/verdict/internal/transport"
)

// links joins the engine and the transport, in both directions.
type links struct{ *Node }

func (l links) Send(to int, m *wire.Message) { l.transport.Send(to, transport.Votes, m.Encode()) }

func (l links) Broadcast(m *wire.Message) {
	payload := m.Encode()
	members := len(l.home.Roster.Members)
	// Each member starts with its neighbour, so that none is always served last.
	for i := 1; i < members; i++ {
		l.transport.Send((l.home.Self+i)%members, transport.Votes, payload)
	}
}

func (l links) LinkUp(peer int) {
	l.engine.LinkUp(l.lock(), peer)
	l.unlock()
	l.layer.LinkUp(peer)
}

func (l links) LinkDown(peer int) {
	l.lock()
	l.engine.LinkDown(peer)
	l.unlock()
	l.layer.LinkDown(peer)
}

func (l links) Frame(ctx context.Context, peer int, channel transport.Channel, payload []byte) error {
	switch channel {
	case transport.Votes:
		m, err := wire.Decode(payload)
		if err != nil {
			return err
		}
		return l.inbox.put(ctx, delivery{from: peer, message: m, size: len(payload)})
	case transport.Log:
		if err := l.paceLog(ctx, peer, len(payload)); err != nil {
			return err
		}
		return l.layer.Frame(ctx, peer, payload)
	default:
		return fmt.Errorf("a frame came on channel %d, which a running member does not use", channel)
	}
}
