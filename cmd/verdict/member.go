package main

import (
	"cmp"
	"crypto/x509"
	"fmt"
	"net/http"
	"os"
	"path/filepath"

	"github.com/spf13/cobra"

	"github.com/verdict-bft/verdict/client"
	"github.com/verdict-bft/verdict/internal/command/bulk"
	"github.com/verdict-bft/verdict/internal/command/dial"
	"github.com/verdict-bft/verdict/internal/setup/home"
	"github.com/verdict-bft/verdict/internal/setup/textfile"
)

// memberFlags say which member a command calls, and with what token.
type memberFlags struct {
	dir, api, token, tokenFile, caCert string
	fallbacks                          []string
}

func addMemberFlags(cmd *cobra.Command) *memberFlags {
	var f memberFlags
	flags := cmd.Flags()
	flags.Var((*folder)(&f.dir), "dir", "the member's folder, for its address and token (or $VERDICT_DIR)")
	flags.StringVar(&f.api, "api", "", "the `URL` of the member's API (or $VERDICT_API)")
	flags.StringVar(&f.token, "token", "", "the `token` itself, which other users of this machine can see (or $VERDICT_TOKEN)")
	flags.StringVar(&f.tokenFile, "token-file", "", "a `file` that holds the token")
	flags.StringVar(&f.caCert, "ca-cert", "", "a PEM `file` of certificates to trust for an https API")
	flags.StringArrayVar(&f.fallbacks, "fallback", nil,
		"another `member` for reads and keyed appends, as FOLDER or URL=TOKEN_FILE; may be repeated (or $VERDICT_FALLBACK)")
	cmd.MarkFlagsMutuallyExclusive("token", "token-file")
	cobra.CheckErr(cmd.MarkFlagDirname("dir"))
	return &f
}

// reader returns a client that can at least read, and that fails over.
func (f *memberFlags) reader() (*client.Client, error) { return f.connectAll(false) }

// appender returns a client whose keyed appends fail over.
func (f *memberFlags) appender() (*client.Client, error) { return f.connectAll(true) }

// writer returns a client that is meant to speak for the member. It has no fallbacks,
// so that no other member has a say in what it proposes or votes on.
func (f *memberFlags) writer() (*client.Client, error) { return f.connect(true) }

// newCaller makes a command wait for a member that restarts. Only with --wait does
// it wait for one that is down from the start: that may be a wrong address.
func newCaller(cmd *cobra.Command, c *client.Client) *bulk.Caller {
	return &bulk.Caller{
		Client:     c,
		AwaitStart: cmd.Flags().Changed("wait"),
		OnOutage: func(cause error) {
			fmt.Fprintf(cmd.ErrOrStderr(), "Waiting for the member: %s\n", safeText(cause.Error()))
		},
	}
}

// connect prefers flags to the member's folder, and the folder to the environment.
func (f memberFlags) connect(write bool, options ...client.Option) (*client.Client, error) {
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
	return f.newClient(local, token, options...)
}

func (f memberFlags) newClient(local *home.Client, token string, options ...client.Option) (*client.Client, error) {
	transport, err := f.transport(local)
	if err != nil {
		return nil, err
	}
	if f.api != "" { // a folder's member is on this machine
		transport.Proxy = http.ProxyFromEnvironment
	}
	c, err := client.New(cmp.Or(f.api, local.URL), token, append(options, client.WithHTTPClient(&http.Client{
		Transport:     transport,
		CheckRedirect: func(*http.Request, []*http.Request) error { return http.ErrUseLastResponse },
	}))...)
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

// transport trusts --ca-cert, or else the member's own certificate, or else the system's.
func (f memberFlags) transport(local *home.Client) (*http.Transport, error) {
	switch {
	case f.caCert != "":
		text, err := home.ReadPEM(f.caCert)
		if err != nil {
			return nil, err
		}
		roots := x509.NewCertPool()
		if !roots.AppendCertsFromPEM(text) {
			return nil, fmt.Errorf("%s holds no certificate in PEM form", f.caCert)
		}
		return dial.Trusting(roots), nil
	case local.TLSCertFile != "":
		return dial.Pinning(local.TLSCertFile), nil
	}
	return dial.Trusting(nil), nil
}
