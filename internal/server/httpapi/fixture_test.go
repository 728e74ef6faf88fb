package httpapi

import (
	"net/http"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/verdict-bft/verdict/internal/test/fakemember"
)

const (
	apiToken  = "the-api-token"
	readToken = "the-read-token"
)

// fixture is a handler over a member that decides only when told to.
type fixture struct {
	t       *testing.T
	member  *fakemember.Member
	handler *handler
}

func newFixture(t *testing.T) *fixture {
	member := fakemember.New()
	return &fixture{t, member, newHandler(t.Context(), Config{Member: member, APIToken: apiToken, ReadToken: readToken}, usualLimits)}
}

func newRequest(token, method, target, body string) *http.Request {
	r := httptest.NewRequest(method, target, strings.NewReader(body))
	if token != "" {
		r.Header.Set("Authorization", "Bearer "+token)
	}
	return r
}

// send checks the answer's code, that its body holds a text, and that the
// OpenAPI file allows it.
func (f *fixture) send(r *http.Request, code int, text string) *httptest.ResponseRecorder {
	f.t.Helper()
	w := httptest.NewRecorder()
	f.handler.ServeHTTP(w, r)
	if w.Code != code || !strings.Contains(w.Body.String(), text) {
		f.t.Errorf("%s %.80s: got %d %.300s, want %d with %q", r.Method, r.URL, w.Code, w.Body, code, text)
	}
	checkDocumented(f.t, r, w)
	return w
}

func (f *fixture) get(target string, code int, text string) *httptest.ResponseRecorder {
	f.t.Helper()
	return f.send(newRequest(readToken, "GET", target, ""), code, text)
}

func (f *fixture) post(target, body string, code int, text string) *httptest.ResponseRecorder {
	f.t.Helper()
	return f.send(newRequest(apiToken, "POST", target, body), code, text)
}
