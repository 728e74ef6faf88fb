package rig

import (
	"time"

	"github.com/verdict-bft/verdict/internal/format/wire"
)

// LinkUp reports a new link to a peer.
func (m *Member) LinkUp(peer int) {
	delete(m.unread, peer)
	m.Do(func(now time.Duration) { m.Engine.LinkUp(now, peer) })
}

// LinkDown reports that the link to a peer is gone, with what was unread on it.
func (m *Member) LinkDown(peer int) {
	delete(m.unread, peer)
	m.Do(func(time.Duration) { m.Engine.LinkDown(peer) })
}

// Deliver hands over a message from a peer's link. It stays unread for as long
// as the engine does not listen to that peer, and is lost if the member is down.
// It is never changed, so receivers may share it.
func (m *Member) Deliver(from int, msg *wire.Message) {
	if !m.Up() {
		return
	}
	now, waiting := m.Now(), len(m.unread[from]) > 0
	if !waiting && m.Engine.ListenAt(from) <= now {
		m.read(now, from, msg)
		m.settle()
		return
	}
	if m.unread == nil {
		m.unread = map[int][]*wire.Message{}
	}
	m.unread[from] = append(m.unread[from], msg)
	if !waiting {
		m.listenLater(from)
	}
}

func (m *Member) listenLater(from int) {
	m.At(m.SharedTime(max(0, m.Engine.ListenAt(from))), func(now time.Duration) {
		if unread := m.unread[from]; len(unread) > 0 && m.Engine.ListenAt(from) <= now {
			m.unread[from] = unread[1:]
			m.read(now, from, unread[0])
		}
		if len(m.unread[from]) > 0 {
			m.listenLater(from)
		}
	})
}

func (m *Member) read(now time.Duration, from int, msg *wire.Message) {
	msg = m.Engine.Sift(now, from, msg)
	if m.config.Lag == nil {
		m.receive(now, from, msg) // with no closure, as large runs do this millions of times
	} else {
		m.Soon(func(now time.Duration) { m.receive(now, from, msg) })
	}
}

func (m *Member) receive(now time.Duration, from int, msg *wire.Message) {
	m.signed = msg.AppendSigned(m.signed[:0])
	if m.config.Engine.Rules.Verify(m.signed...) {
		m.Engine.Receive(now, from, msg)
	} else {
		m.Engine.Reject(now, from)
	}
}
