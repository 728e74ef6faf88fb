package doctor

import (
	"crypto/x509"
	"errors"
	"fmt"
	"io/fs"
	"path/filepath"
	"strings"
	"time"

	"github.com/verdict-bft/verdict/internal/setup/home"
	"github.com/verdict-bft/verdict/internal/setup/roster"
	"github.com/verdict-bft/verdict/internal/setup/textfile"
)

const (
	minTokenLength = 16
	renewalNotice  = 14 * 24 * time.Hour
	// minMembers is the size of the smallest cluster that tolerates a fault.
	minMembers = 4
)

// checkFiles returns the member, or nil if its files do not make one.
func (e *examination) checkFiles(joining bool) *home.Home {
	if settings, err := home.LoadSettings(e.dir); e.loaded("settings", err) {
		if overrides := home.Overrides(); len(overrides) > 0 {
			e.ok("settings", "%s is valid, and the environment sets %s", home.SettingsFile, strings.Join(overrides, ", "))
		} else {
			e.ok("settings", "%s is valid", home.SettingsFile)
		}
		e.checkCertificate(settings, time.Now())
	}
	if key, err := home.LoadKey(e.dir); e.loaded("key", err) {
		e.ok("key", "%s", key.Public())
	}
	if apiToken, readToken, err := home.LoadTokens(e.dir); e.loaded("tokens", err) {
		e.checkTokens(apiToken, readToken)
	}
	if r, err := home.LoadRoster(e.dir); e.loaded("cluster", err) {
		e.checkRoster(r)
	}
	loadWithoutShares, load := home.LoadForCeremony, home.Load
	if joining {
		loadWithoutShares, load = home.LoadToJoin, home.LoadToJoin
	}
	h, err := loadWithoutShares(e.dir)
	if err != nil {
		if e.report.Count(Problem) == 0 {
			e.problem("member", err, "")
		}
		return nil
	}
	// Peers can be checked before the key ceremony, so h stays in use.
	if _, err := load(e.dir); e.loaded("member", err) {
		e.checkStanding(h)
	}
	return h
}

// loaded reports whether err is nil, and records it as a problem if not.
func (e *examination) loaded(check string, err error) bool {
	located, _ := errors.AsType[*textfile.Error](err)
	variable, _ := errors.AsType[*home.VariableError](err)
	switch {
	case err == nil:
		return true
	case variable != nil:
		e.problem(check, err, "correct that variable, or unset it")
	case errors.Is(err, fs.ErrPermission):
		e.problem(check, err, "run this as the user that runs the member, and let that user or its group read the file")
	case located != nil && located.Line > 0:
		e.problem(check, err, "correct that line")
	case errors.Is(err, fs.ErrNotExist) || errors.Is(err, roster.ErrNoCeremony):
		e.problem(check, err, "")
	default:
		e.problem(check, err, "correct the file, or restore it from a backup")
	}
	return false
}

func (e *examination) checkTokens(apiToken, readToken string) {
	if min(len(apiToken), len(readToken)) < minTokenLength {
		e.warn("tokens", fmt.Sprintf("a token has under %d characters, so it may be guessed", minTokenLength),
			"replace it with the output of `openssl rand -hex 32`, and send the member SIGHUP")
		return
	}
	e.ok("tokens", "both are valid")
}

func (e *examination) checkRoster(r *roster.Roster) {
	e.ok("cluster", "%s (%s), size %d, fingerprint %s", r.Name, r.Scheme, len(r.Members), r.Fingerprint())
	if r.Tolerated() == 0 {
		e.warn("cluster", "it is too small to tolerate a faulty or absent member", fmt.Sprintf("use %d members or more", minMembers))
	}
	owners := map[string]string{}
	for _, m := range r.Members {
		if first, taken := owners[m.Address]; taken {
			e.warn("cluster", fmt.Sprintf("%s and %s both have the address %s", first, m.Name, m.Address),
				"correct one in "+filepath.Join(e.dir, home.ClusterFile))
		}
		owners[m.Address] = m.Name
	}
}

func (e *examination) checkCertificate(settings home.Settings, now time.Time) {
	const check, renew = "certificate", "put a new one in its place, which a running member serves within seconds"
	pair, err := settings.APICertificate()
	if err != nil {
		e.problem(check, err, "set api_tls_cert and api_tls_key to a PEM certificate and its key")
	}
	if pair == nil || pair.Leaf == nil {
		return
	}
	// Clients refuse the chain as soon as any certificate in it has expired.
	from, until := pair.Leaf.NotBefore, pair.Leaf.NotAfter
	for _, der := range pair.Certificate[1:] {
		if issuer, err := x509.ParseCertificate(der); err == nil && issuer.NotAfter.Before(until) {
			until = issuer.NotAfter
		}
	}
	switch {
	case now.After(until):
		e.problem(check, fmt.Errorf("%s expired on %s", settings.APITLSCert, until.Format(time.DateOnly)), renew)
	case now.Before(from):
		e.problem(check, fmt.Errorf("%s is not valid before %s", settings.APITLSCert, from.Format(time.RFC3339)), "check this machine's clock")
	case until.Sub(now) < renewalNotice:
		e.warn(check, fmt.Sprintf("%s expires on %s", settings.APITLSCert, until.Format(time.DateOnly)), renew)
	default:
		e.ok(check, "valid until %s", until.Format(time.DateOnly))
	}
}
