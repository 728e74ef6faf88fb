package httpapi

import (
	"net/http"
	"slices"
)

// namePrefix starts the one path whose tail is taken as it is.
const namePrefix = "/v1/decisions/"

// route is one operation. A test holds docs/openapi.yaml to the table.
type route struct {
	method, path string
	access       access
	query        []string // the parameters that it takes; /v1 refuses any other
	// handle writes an answer, or returns an error and writes nothing.
	handle func(http.ResponseWriter, *request) error
}

// routes joins the tables. Each feature keeps its own beside its handlers.
func (h *handler) routes() []route {
	return slices.Concat(
		h.basicRoutes(),
		h.pollRoutes(),
		h.memberRoutes(),
		h.quotaRoutes(),
		h.trimRoutes(),
		h.inboxRoutes(),
	)
}

func (h *handler) basicRoutes() []route {
	return []route{
		{"POST", "/v1/proposals", writeAccess, nil, h.postProposals},
		{"POST", "/v1/deadlines", writeAccess, nil, h.postDeadlines},
		{"GET", namePrefix + "{name}", readAccess, []string{"wait", "certificate"}, h.getDecisionByPath},
		{"GET", "/v1/decision", readAccess, []string{"name", "wait", "certificate"}, h.getDecisionByQuery},
		{"GET", "/v1/decisions", readAccess, []string{"after", "last", "prefix", "limit", "wait", "certificates"}, h.getFeed},
		{"POST", "/v1/lookup", readAccess, []string{"wait"}, h.postLookup},
		{"GET", "/v1/status", readAccess, nil, h.getStatus},

		// The ordered log.
		{"POST", "/v1/log", writeAccess, []string{"wait"}, h.postEntry},
		{"POST", "/v1/log/batch", writeAccess, []string{"wait", callKeyParameter}, h.postEntries},
		{"POST", "/v1/log/go-on-without", writeAccess, nil, h.postGoOnWithout},
		{"GET", "/v1/log", readAccess, []string{"from", "limit", "wait", "linearizable"}, h.getEntries},
		{"GET", "/v1/log/proof", readAccess, []string{"index", "wait"}, h.getEntryProof},
		{"GET", "/v1/log/consistency", readAccess, []string{"size", "root", "wait"}, h.getConsistencyProof},

		{"GET", "/healthz", openAccess, nil, h.getHealth},
		{"GET", "/readyz", openAccess, nil, h.getReadiness},
		{"GET", "/metrics", openAccess, nil, h.getMetrics},
		{"GET", "/status", browserAccess, nil, h.getStatusPage},
		{"GET", "/", openAccess, nil, h.getRoot},
	}
}
