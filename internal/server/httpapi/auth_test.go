package httpapi

import (
	"regexp"
	"strings"
	"testing"
)

func TestEveryVersionedRouteNeedsAToken(t *testing.T) {
	f := newFixture(t)
	wildcard := regexp.MustCompile(`\{.*?\}`)
	for _, rt := range f.handler.routes() {
		if !strings.HasPrefix(rt.path, "/v1/") {
			continue
		}
		target := wildcard.ReplaceAllString(rt.path, "1")
		const body = `{"name":"x","value":true}`
		f.send(newRequest("", rt.method, target, body), 401, "no token")
		for _, wrong := range []string{"other", apiToken[:5], apiToken + "x", strings.ToUpper(apiToken)} {
			f.send(newRequest(wrong, rt.method, target, body), 401, "not this member's")
		}
		asPassword := newRequest("", rt.method, target, body)
		asPassword.SetBasicAuth("me", apiToken)
		f.send(asPassword, 401, "no token")
		if rt.method != "GET" && rt.path != "/v1/lookup" && rt.path != "/v1/members/preview" {
			f.send(newRequest(readToken, rt.method, target, body), 403, "can only read")
		}
	}
	f.send(newRequest("", "GET", "/v1/nothing", ""), 401, "no token")
	f.send(newRequest("", "DELETE", "/v1/status", ""), 401, "no token")
	if f.member.Proposed() != 0 {
		t.Error("a refused request proposed")
	}
}

func TestEitherTokenReads(t *testing.T) {
	f := newFixture(t)
	for _, header := range []string{"Bearer " + apiToken, "Bearer " + readToken, "bearer  " + readToken} {
		r := newRequest("", "GET", "/v1/status", "")
		r.Header.Set("Authorization", header)
		f.send(r, 200, `"decided":0`)
	}
}

func TestAnUnsetTokenAdmitsNobody(t *testing.T) {
	f := newFixture(t)
	f.handler = newHandler(t.Context(), Config{Member: f.member}, usualLimits)
	r := newRequest("", "GET", "/v1/status", "")
	r.Header.Set("Authorization", "Bearer ")
	f.send(r, 401, "no token")
}

func TestTheStatusPageTakesTheTokenAsAPassword(t *testing.T) {
	f := newFixture(t)
	if w := f.send(newRequest("", "GET", "/status", ""), 401, "read-token"); !strings.HasPrefix(w.Header().Get("WWW-Authenticate"), "Basic ") {
		t.Errorf("a browser would not ask for the token: %v", w.Header())
	}
	r := newRequest("", "GET", "/status", "")
	r.SetBasicAuth(readToken, "wrong")
	f.send(r, 401, "read-token")
	r.SetBasicAuth("", readToken)
	f.send(r, 200, "<!doctype html>")
	f.get("/status", 200, "<!doctype html>")
}
