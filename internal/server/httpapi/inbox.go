package httpapi

import (
	"net/http"
	"sync"
	"time"

	"github.com/verdict-bft/verdict/internal/api"
)

const (
	// listingRest is how many times as long as a listing took the next one waits.
	listingRest    = 4
	maxListingRest = 250 * time.Millisecond
)

// lister lists open questions one page at a time, and rests between them. Each page
// holds the member's lock while it passes over all questions in memory, so readers of
// a large backlog could otherwise keep the member from voting.
type lister struct {
	mu     sync.Mutex
	rested time.Time
}

// restedMember is a member whose listings go through a lister.
type restedMember struct {
	api.Member
	lister *lister
}

func (m restedMember) OpenQuestions(query api.QuestionQuery) (api.QuestionPage, error) {
	l := m.lister
	l.mu.Lock()
	defer l.mu.Unlock()
	time.Sleep(time.Until(l.rested))
	start := time.Now()
	defer func() { l.rested = time.Now().Add(min(listingRest*time.Since(start), maxListingRest)) }()
	return m.Member.OpenQuestions(query)
}

func (h *handler) inboxRoutes() []route {
	return []route{
		{"GET", "/v1/questions", readAccess, []string{"prefix", "waiting", "after", "limit"}, h.getQuestions},
	}
}

func (h *handler) getQuestions(_ http.ResponseWriter, r *request) error {
	query := api.QuestionQuery{
		Prefix:  r.query.Get("prefix"),
		Waiting: r.query.flag("waiting", false),
		After:   r.query.Get("after"),
		Limit:   r.query.limit(api.MaxPage),
	}
	if r.query.err != nil {
		return r.query.err
	}
	return r.serveLarge(func(w http.ResponseWriter) error {
		page, err := restedMember{h.member, &h.lister}.OpenQuestions(query)
		if err != nil {
			return err
		}
		return writeJSON(w, http.StatusOK, page)
	})
}
