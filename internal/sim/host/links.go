package host

import (
	"time"

	"github.com/verdict-bft/verdict/internal/member"
)

// reader stands for the goroutine that reads one peer's link.
type reader struct {
	link    int // counts the links, so that an old one's reader can tell
	unread  []member.Message
	bytes   int
	waiting bool // for a job, a pause or room in the inbox
	blocked bool // for room in the inbox
}

// LinkUp reports a new link to a peer.
func (h *Host) LinkUp(peer int, upgraded bool) {
	h.Do(func(now time.Duration) {
		h.resetReader(peer)
		h.Member.LinkUp(now, peer, upgraded)
	})
}

// LinkDown reports that the link to a peer is gone, with what was unread on it.
func (h *Host) LinkDown(peer int) {
	h.Do(func(time.Duration) {
		h.resetReader(peer)
		h.Member.LinkDown(peer)
	})
}

func (h *Host) resetReader(peer int) { h.readers[peer] = reader{link: h.readers[peer].link + 1} }

// Unread returns how many bytes have arrived from a peer and wait to be read.
func (h *Host) Unread(peer int) int {
	if !h.Up() {
		return 0
	}
	return h.readers[peer].bytes
}

// Deliver hands over a message from a peer's link. It stays unread for as long as
// the member does not listen to that peer, and is lost if the member is down.
func (h *Host) Deliver(from int, m member.Message) {
	if !h.Up() {
		return
	}
	if r, now := &h.readers[from], h.Now(); !r.waiting && h.Member.ListenAt(from) <= now {
		h.read(now, from, m)
	} else if r.unread, r.bytes = append(r.unread, m), r.bytes+m.Size(); !r.waiting {
		h.resume(from)
	}
	h.settle()
}

// resume reads a link until it is empty, or there is something to wait for.
func (h *Host) resume(peer int) {
	r := &h.readers[peer]
	for r.waiting = false; len(r.unread) > 0 && !r.waiting; {
		switch at, now := h.Member.ListenAt(peer), h.Now(); {
		case at == member.Never:
			r.waiting, r.blocked, h.blocked = true, true, append(h.blocked, peer)
		case at > now:
			if h.config.OnPause != nil {
				h.config.OnPause(peer)
			}
			h.suspend(peer, h.SharedTime(at), func(time.Duration) {})
		default:
			m := r.unread[0]
			r.unread[0], r.unread, r.bytes = member.Message{}, r.unread[1:], r.bytes-m.Size()
			h.read(now, peer, m)
		}
	}
}

// suspend has a reader take a step at a later time, and only then read on.
func (h *Host) suspend(peer int, until time.Duration, step func(now time.Duration)) {
	r := &h.readers[peer]
	r.waiting = true
	link := r.link
	h.At(until, func(now time.Duration) {
		if r.link == link {
			step(now)
			h.resume(peer)
		}
	})
}

func (h *Host) resumeBlocked() {
	blocked := h.blocked
	h.blocked = nil
	for _, peer := range blocked {
		if r := &h.readers[peer]; r.blocked {
			r.blocked = false
			h.resume(peer)
		}
	}
}

func (h *Host) read(now time.Duration, from int, m member.Message) {
	arrival, err := h.Member.Parse(from, m)
	if err != nil {
		h.refuse(from, err)
		return
	}
	job := h.Member.Deliver(now, arrival)
	if job == nil {
		return
	}
	finish := func(now time.Duration) {
		job.Run()
		h.refuse(from, h.Member.Finish(now, job))
	}
	if h.config.Lag == nil {
		finish(now)
	} else {
		// Reading is quick beside the other steps, or a link would carry very little.
		h.suspend(from, h.config.Clock.Now()+h.config.Lag()/16, finish)
	}
}

func (h *Host) refuse(peer int, err error) {
	if err != nil && h.config.OnRefusal != nil {
		h.config.OnRefusal(peer, err)
	}
}
