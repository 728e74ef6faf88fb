package home

import (
	"errors"
	"fmt"
	"io/fs"
	"net/netip"
	"net/url"
	"path/filepath"

	"github.com/verdict-bft/verdict/internal/setup/roster"
)

// Client is what it takes to call the API of the member in a folder.
type Client struct {
	URL string
	// A token is empty if its file cannot be read. At least one is set.
	APIToken, ReadToken string
	// TLSCert is the API's own certificate chain in PEM form, or nil without TLS.
	// It need not name the host in URL, so pin it rather than check the name.
	TLSCert []byte
	// TLSCertFile is where TLSCert was read, and where a renewed one will be.
	TLSCertFile string
}

// LoadClient reads no private key, so it serves a user who may only read the
// settings and one token.
func LoadClient(dir string) (*Client, error) {
	if err := CheckFolder(dir); err != nil {
		return nil, err
	}
	settings, err := LoadSettings(dir)
	if err != nil {
		return nil, err
	}
	c := new(Client)
	var apiErr, readErr error
	c.APIToken, apiErr = loadToken(dir, APITokenFile)
	c.ReadToken, readErr = loadToken(dir, ReadTokenFile)
	if apiErr != nil && (readErr != nil || !isUnavailable(apiErr)) {
		return nil, apiErr
	}
	if _, port, _ := roster.SplitAddress(settings.APIListen); port == 0 {
		return nil, fmt.Errorf("%s: api_listen has port 0, so the API's address is not known: give it with --api", filepath.Join(dir, SettingsFile))
	}
	location := url.URL{Scheme: "http", Host: dialable(settings.APIListen)}
	if settings.APITLSCert != "" {
		location.Scheme, c.TLSCertFile = "https", settings.APITLSCert
		if c.TLSCert, err = ReadPEM(settings.APITLSCert); err != nil {
			return nil, err
		}
	}
	c.URL = location.String()
	return c, nil
}

// isUnavailable tells a file that is not for this user from one with a mistake.
func isUnavailable(err error) bool {
	return errors.Is(err, fs.ErrNotExist) || errors.Is(err, fs.ErrPermission)
}

// dialable returns the address at which this machine reaches its own listener.
func dialable(listen string) string {
	host, port, _ := roster.SplitAddress(listen)
	if ip, _ := netip.ParseAddr(host); host == "" || ip.IsUnspecified() {
		return joinAddress(loopback, port)
	}
	return listen
}
