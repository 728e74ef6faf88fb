package httpapi

import (
	"math"
	"net/http"
	"strings"

	"github.com/verdict-bft/verdict/internal/api"
	"github.com/verdict-bft/verdict/internal/setup/cursors"
)

const (
	// maxPageCertificates is the bytes of certificates after which a page ends.
	maxPageCertificates = 4 << 20
	// maxPassedOver is how many decisions one page looks at for names with a prefix.
	maxPassedOver = 10 * api.MaxPage
)

// feedQuery selects a page of the feed.
type feedQuery struct {
	position  uint64 // how many decisions to skip
	cursor    uint64 // what the reader calls that position
	limit     int
	prefix    string
	certified bool
}

type feedBody struct {
	Decisions []decisionBody `json:"decisions"`
	Cursor    uint64         `json:"cursor"`
}

func (h *handler) getFeed(_ http.ResponseWriter, r *request) (err error) {
	q := feedQuery{limit: r.query.limit(api.MaxPage), prefix: r.query.Get("prefix"), certified: r.query.flag("certificates", false)}
	after, last, wait := r.query.number("after", 0, 0, math.MaxInt64), r.query.number("last", 0, 0, math.MaxInt64), r.query.wait(0)
	fromEnd := r.query.Get("last") != ""
	if fromEnd && r.query.Get("after") != "" {
		r.query.refuse("give either after or last")
	}
	if r.query.err != nil {
		return r.query.err
	}
	ctx, cancel := r.waitFor(wait)
	defer cancel()

	if fromEnd {
		q.position, q.cursor, err = h.beforeEnd(last)
	} else {
		q.position, q.cursor, err = h.cursors.Resolve(after, r.cursorStyle())
	}
	if err != nil {
		return err
	}
	if _, err := h.member.Decisions(ctx, q.position, 1); ignoreTimeout(err) != nil {
		return err
	}
	return r.serveLarge(func(w http.ResponseWriter) error {
		page, err := h.readFeed(q)
		if err != nil {
			return err
		}
		return writeJSON(w, http.StatusOK, page)
	})
}

// beforeEnd returns the place before the latest decisions.
func (h *handler) beforeEnd(decisions uint64) (position, cursor uint64, err error) {
	decided := h.member.Status().Decided
	position = decided - min(decisions, decided)
	if position > 0 { // reading a decision syncs it, so that the cursor outlives a restart
		if _, err := h.member.Decisions(withoutWaiting(), position-1, 1); ignoreTimeout(err) != nil {
			return 0, 0, err
		}
	}
	_, start, err := h.cursors.Resolve(0, cursors.Opaque)
	return position, start + position, err
}

// readFeed may wait for the decisions in a page to be synced, but not for new ones.
func (h *handler) readFeed(q feedQuery) (feedBody, error) {
	page, size, step := feedBody{Cursor: q.cursor}, 0, q.limit
	if q.prefix != "" {
		step = api.MaxPage
	}
	for passed := uint64(0); passed < maxPassedOver; passed += uint64(step) {
		decisions, err := h.member.Decisions(withoutWaiting(), q.position+passed, step)
		if ignoreTimeout(err) != nil {
			return page, err
		}
		for _, d := range decisions {
			if page.Cursor++; !strings.HasPrefix(d.Name, q.prefix) {
				continue
			}
			entry := decisionBody{Name: d.Name, Value: d.Value, Round: d.Round, Cursor: page.Cursor}
			if q.certified {
				if entry.Certificate, err = h.member.Certificate(d.Name); err != nil {
					return page, err
				}
				entry.EpochLinks = h.epochLinks()
			}
			page.Decisions, size = append(page.Decisions, entry), size+len(entry.Certificate)+len(entry.EpochLinks)
			if len(page.Decisions) == q.limit || size >= maxPageCertificates {
				return page, nil
			}
		}
		if len(decisions) < step {
			break
		}
	}
	return page, nil
}

// cursorStyle recognises the client package, which demands counted cursors
// unless it says otherwise in its User-Agent. Its first release sends nothing
// that names it, but it always sends Go's User-Agent and these two parameters.
func (r *request) cursorStyle() cursors.Style {
	if strings.HasPrefix(r.UserAgent(), "Go-http-client/") && r.query.Has("wait") && r.query.Has("certificates") {
		return cursors.Counted
	}
	return cursors.Opaque
}
