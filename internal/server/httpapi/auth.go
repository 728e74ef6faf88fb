package httpapi

import (
	"crypto/sha256"
	"crypto/subtle"
	"net/http"
	"strings"
)

// access is what a route demands of its caller.
type access int

const (
	openAccess    access = iota // nothing
	browserAccess               // either token, also as the password of Basic authentication
	readAccess                  // either token
	writeAccess                 // the API token
	accessKinds
)

// secret is a token's hash. Comparing hashes hides the token's length too.
type secret [sha256.Size]byte

func newSecret(token string) secret { return sha256.Sum256([]byte(token)) }

func (s secret) equal(other secret) bool { return subtle.ConstantTimeCompare(s[:], other[:]) == 1 }

// tokens are replaced together, so that no request sees one old and one new.
type tokens struct{ api, read secret }

func (h *handler) setTokens(apiToken, readToken string) {
	h.tokens.Store(&tokens{newSecret(apiToken), newSecret(readToken)})
}

// authorize returns the caller's access, if it is enough.
func (h *handler) authorize(w http.ResponseWriter, r *http.Request, need access) (access, error) {
	if need == openAccess {
		return openAccess, nil
	}
	token := presentedToken(r, need)
	given, valid := newSecret(token), h.tokens.Load()
	writer, reader := given.equal(valid.api), given.equal(valid.read)
	switch {
	case token == "" || !writer && !reader:
		return 0, challenge(w, need, token != "")
	case writer:
		return writeAccess, nil
	case need == writeAccess:
		return 0, errorf(http.StatusForbidden, "this token can only read: use the one in api-token")
	}
	return readAccess, nil
}

// presentedToken takes a password for pages only. Browsers resend passwords by
// themselves, so another site could otherwise make one propose.
func presentedToken(r *http.Request, need access) string {
	if _, password, ok := r.BasicAuth(); ok && need == browserAccess {
		return strings.TrimSpace(password)
	}
	if scheme, token, _ := strings.Cut(r.Header.Get("Authorization"), " "); strings.EqualFold(scheme, "Bearer") {
		return strings.TrimSpace(token)
	}
	return ""
}

func challenge(w http.ResponseWriter, need access, presented bool) error {
	if need == browserAccess {
		w.Header().Set("WWW-Authenticate", `Basic realm="Verdict", charset="UTF-8"`)
		return errorf(http.StatusUnauthorized, "sign in with any user name, and the token in read-token as the password")
	}
	w.Header().Set("WWW-Authenticate", `Bearer realm="Verdict"`)
	if presented {
		return errorf(http.StatusUnauthorized, "the token is not this member's: each member has its own")
	}
	return errorf(http.StatusUnauthorized, "no token: send the header \"Authorization: Bearer TOKEN\"")
}
