package main

import (
	"cmp"
	"crypto/tls"
	"crypto/x509"
	"encoding/pem"
	"errors"
	"fmt"
	"net"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"time"

	"github.com/spf13/cobra"

	"github.com/verdict-bft/verdict/client"
	"github.com/verdict-bft/verdict/internal/setup/home"
	"github.com/verdict-bft/verdict/internal/setup/textfile"
)

const (
	dialTimeout = 10 * time.Second
	// answerTimeout ends a call to a member that hangs. It is above any wait that a command asks for.
	answerTimeout = time.Minute
)

// memberFlags say which member a command calls, and with what token.
type memberFlags struct {
	dir, api, token, tokenFile, caCert string
}

func addMemberFlags(cmd *cobra.Command) *memberFlags {
	var f memberFlags
	flags := cmd.Flags()
	flags.Var((*folder)(&f.dir), "dir", "the member's folder, for its address and token (or $VERDICT_DIR)")
	flags.StringVar(&f.api, "api", "", "the `URL` of the member's API (or $VERDICT_API)")
	flags.StringVar(&f.token, "token", "", "the `token` itself, which other users of this machine can see (or $VERDICT_TOKEN)")
	flags.StringVar(&f.tokenFile, "token-file", "", "a `file` that holds the token")
	flags.StringVar(&f.caCert, "ca-cert", "", "a PEM `file` of certificates to trust for an https API")
	cmd.MarkFlagsMutuallyExclusive("token", "token-file")
	cobra.CheckErr(cmd.MarkFlagDirname("dir"))
	return &f
}

// reader returns a client that can at least read.
func (f *memberFlags) reader() (*client.Client, error) { return f.connect(false) }

// writer returns a client that is meant to speak for the member.
func (f *memberFlags) writer() (*client.Client, error) { return f.connect(true) }

// connect prefers flags to the member's folder, and the folder to the environment.
func (f memberFlags) connect(write bool) (*client.Client, error) {
	if f.dir == "" && f.api == "" {
		f.dir, f.api = os.Getenv("VERDICT_DIR"), os.Getenv("VERDICT_API")
	}
	if f.dir == "" && f.api == "" {
		return nil, usagef("name the member with --dir, or with --api and a token")
	}
	local := &home.Client{}
	var err error
	if f.dir != "" {
		if local, err = home.LoadClient(f.dir); err != nil {
			return nil, err
		}
	}
	token, err := f.chooseToken(local, write)
	if err != nil {
		return nil, err
	}
	trust, err := f.trust(local)
	if err != nil {
		return nil, err
	}
	transport := &http.Transport{
		DialContext:         (&net.Dialer{Timeout: dialTimeout}).DialContext,
		TLSHandshakeTimeout: dialTimeout,
		TLSClientConfig:     trust,
	}
	if f.api != "" { // a folder's member is on this machine
		transport.Proxy = http.ProxyFromEnvironment
	}
	c, err := client.New(cmp.Or(f.api, local.URL), token, client.WithHTTPClient(&http.Client{
		Transport:     transport,
		Timeout:       answerTimeout,
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
	}))
	if err != nil {
		return nil, usageError{err}
	}
	return c, nil
}

func (f memberFlags) chooseToken(local *home.Client, write bool) (string, error) {
	if f.tokenFile != "" {
		return textfile.ReadToken(f.tokenFile)
	}
	token := cmp.Or(f.token, local.APIToken)
	if !write {
		token = cmp.Or(f.token, local.ReadToken, local.APIToken)
	}
	switch token = cmp.Or(token, os.Getenv("VERDICT_TOKEN")); {
	case token != "":
		return token, nil
	case f.dir != "":
		return textfile.ReadToken(filepath.Join(f.dir, home.APITokenFile)) // for its error
	}
	return "", usagef("--api needs a token: give --token-file or --token, or set VERDICT_TOKEN")
}

// trust returns the TLS settings, or nil for the system's.
func (f memberFlags) trust(local *home.Client) (*tls.Config, error) {
	roots := x509.NewCertPool()
	switch {
	case f.caCert != "":
		text, err := home.ReadPEM(f.caCert)
		if err != nil {
			return nil, err
		}
		if !roots.AppendCertsFromPEM(text) {
			return nil, fmt.Errorf("%s holds no certificate in PEM form", f.caCert)
		}
		return &tls.Config{RootCAs: roots}, nil
	case local.TLSCert != nil:
		// Trust the member's own certificate alone, under any name that it bears:
		// it is seldom made out to the loopback address.
		leaf, err := firstCertificate(local.TLSCert)
		if err != nil {
			return nil, fmt.Errorf("the API certificate of %s: %w", f.dir, err)
		}
		roots.AddCert(leaf)
		config := &tls.Config{RootCAs: roots}
		if len(leaf.DNSNames) > 0 {
			config.ServerName = strings.Replace(leaf.DNSNames[0], "*", "any", 1)
		} else if len(leaf.IPAddresses) > 0 {
			config.ServerName = leaf.IPAddresses[0].String()
		}
		return config, nil
	}
	return nil, nil
}

func firstCertificate(text []byte) (*x509.Certificate, error) {
	for block, rest := pem.Decode(text); block != nil; block, rest = pem.Decode(rest) {
		if block.Type == "CERTIFICATE" {
			return x509.ParseCertificate(block.Bytes)
		}
	}
	return nil, errors.New("there is no certificate in PEM form")
}
