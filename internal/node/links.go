package node

import (
	"context"
	"time"

	"github.com/verdict-bft/verdict/internal/crypto/dkg"
	"github.com/verdict-bft/verdict/internal/member"
	"github.com/verdict-bft/verdict/internal/transport"
)

// links joins the member and the transport, in both directions.
type links struct{ *Node }

func (l links) lane(m member.Message) func(peer int, c transport.Channel, payload []byte) {
	if m.Bulk {
		return l.transport.SendBulk
	}
	return l.transport.Send
}

func (l links) Send(to int, m member.Message) {
	channel, payload := encode(m)
	l.lane(m)(to, channel, payload)
}

// Broadcast serves only the first epoch, whose members have their positions as their numbers.
func (l links) Broadcast(m member.Message) {
	channel, payload := encode(m)
	send, members := l.lane(m), len(l.home.Roster.Members)
	// Each member starts with its neighbour, so that none is always served last.
	for i := 1; i < members; i++ {
		send((l.home.Self+i)%members, channel, payload)
	}
}

// Multicast implements [member.Multicaster].
func (l links) Multicast(to []int, m member.Message) {
	channel, payload := encode(m)
	send := l.lane(m)
	for _, peer := range to {
		send(peer, channel, payload)
	}
}

func (l links) LinkUp(peer int) {
	upgraded := l.transport.Upgraded(peer)
	l.member.LinkUp(l.lock(), peer, upgraded)
	l.unlock()
	l.tellCeremony(peer, (*dkg.Live).LinkUp)
}

func (l links) LinkDown(peer int) {
	l.lock()
	l.member.LinkDown(peer)
	l.unlock()
	l.tellCeremony(peer, (*dkg.Live).LinkDown)
}

func (l links) Frame(ctx context.Context, peer int, channel transport.Channel, payload []byte) error {
	if channel == transport.Ceremony && l.home.Roster.Group != nil {
		l.tellCeremony(peer, func(c *dkg.Live, member int) { c.Receive(member, payload) })
		return nil
	}
	message, err := decode(channel, payload)
	if err != nil {
		return err
	}
	arrival, err := l.member.Parse(peer, message)
	if err != nil {
		return err
	}
	now, err := l.lockWhenListening(ctx, peer)
	if err != nil {
		return err
	}
	job := l.member.Deliver(now, arrival)
	l.unlock()
	if job == nil {
		return nil
	}
	job.Run()
	defer l.unlock()
	return l.member.Finish(l.lock(), job)
}

// lockWhenListening leaves a link unread for as long as the member says. Unless it
// fails, it returns with the lock held.
func (l links) lockWhenListening(ctx context.Context, peer int) (now time.Duration, err error) {
	for {
		now = l.lock()
		at := l.member.ListenAt(peer)
		if at <= now {
			return now, nil
		}
		var room <-chan struct{}
		var paid <-chan time.Time
		if at == member.Never {
			room = l.taken.wait()
		} else {
			paid = time.After(at - now)
		}
		l.unlock()
		select {
		case <-room:
		case <-paid:
		case <-ctx.Done():
			return 0, ctx.Err()
		}
	}
}
