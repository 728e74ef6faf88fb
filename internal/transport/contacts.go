package transport

import (
	"context"
	"errors"
	"time"

	"github.com/verdict-bft/verdict/internal/crypto/sign"
	"github.com/verdict-bft/verdict/internal/setup/roster"
)

// Contact is a peer to keep a link to. A number never passes to another key.
type Contact struct {
	Number int
	roster.Member
}

// directory says whom a member knows at one moment. Nobody changes it once it is made.
type directory struct {
	roster   *roster.Roster
	contacts map[sign.PublicKey]Contact
}

func newDirectory(r *roster.Roster, contacts []Contact) *directory {
	d := &directory{roster: r, contacts: make(map[sign.PublicKey]Contact, len(contacts))}
	for _, c := range contacts {
		d.contacts[c.Key] = c
	}
	return d
}

func contactsOf(r *roster.Roster) []Contact {
	contacts := make([]Contact, len(r.Members))
	for i, m := range r.Members {
		contacts[i] = Contact{i, m}
	}
	return contacts
}

var errDismissed = errors.New("it is no longer a peer of this member")

// SetPeers says which epoch is the latest, and whom to keep links to from now on. The
// link to a peer that stays is left alone. Like Send, it never blocks and never calls
// the Handler.
func (t *Transport) SetPeers(latest *roster.Roster, contacts []Contact) {
	t.mu.Lock()
	defer t.mu.Unlock()
	if t.ctx.Err() != nil {
		return
	}
	d := newDirectory(latest, contacts)
	peers := append([]*peer(nil), t.allPeers()...)
	var fresh []*peer
	for _, c := range contacts {
		if c.Key == t.identity.key {
			continue
		}
		peers = append(peers, make([]*peer, max(0, c.Number+1-len(peers)))...)
		if peers[c.Number] == nil {
			peers[c.Number] = newPeer(t, c)
			fresh = append(fresh, peers[c.Number])
		}
		peers[c.Number].admit(c)
	}
	t.peers.Store(&peers)
	t.identity.directory.Store(d)
	t.lobby.resize(len(contacts) + spareHandshakes)
	for _, p := range peers {
		if p == nil {
			continue
		}
		if c, stays := d.contacts[p.contact().Key]; !stays || c.Number != p.index {
			p.dismiss()
		}
	}
	if t.started {
		for _, p := range fresh {
			t.goroutines.Go(p.run)
		}
	}
}

// allPeers returns every peer that there has been, by number. A number may have none.
func (t *Transport) allPeers() []*peer {
	if peers := t.peers.Load(); peers != nil {
		return *peers
	}
	return nil
}

func (t *Transport) peer(number int) *peer {
	if peers := t.allPeers(); number >= 0 && number < len(peers) {
		return peers[number]
	}
	return nil
}

func (p *peer) contact() *Contact { return p.entry.Load() }

func (p *peer) admit(c Contact) {
	p.entry.Store(&c)
	p.mu.Lock()
	defer p.mu.Unlock()
	if p.term == nil || p.term.Err() != nil {
		p.term, p.endTerm = context.WithCancel(p.t.ctx)
		select {
		case p.admitted <- struct{}{}:
		default:
		}
	}
}

// dismiss stops dialling the peer, and ends its link once what is queued has left.
func (p *peer) dismiss() {
	p.mu.Lock()
	wasPeer := p.term.Err() == nil
	p.endTerm()
	p.mu.Unlock()
	if !wasPeer {
		return
	}
	if l := p.finish(); l != nil {
		linger := time.AfterFunc(closeLinger, func() { l.abort(errDismissed) })
		context.AfterFunc(l.ctx, func() { linger.Stop() })
	}
}

// currentTerm returns a context that ends when the peer is dismissed, or on Close.
func (p *peer) currentTerm() context.Context {
	p.mu.Lock()
	defer p.mu.Unlock()
	return p.term
}
