package roster

import (
	"errors"
	"fmt"
	"net/netip"
	"regexp"
	"strconv"
	"strings"
	"unicode"
	"unicode/utf8"

	"golang.org/x/text/unicode/norm"

	"github.com/verdict-bft/verdict/internal/setup/textfile"
)

// Limits on text, in bytes.
const (
	MaxName = 128 // of a cluster or a member
	maxHost = 253
)

// CheckName says why a cluster or a member may not have a name. Names come from
// other organisations and go to terminals and diagnostic output, so they must be visible.
func CheckName(name string) error {
	switch name = canonical(name); {
	case name == "":
		return errors.New("the name is empty")
	case len(name) > MaxName:
		return fmt.Errorf("the name has %d bytes, and the limit is %d", len(name), MaxName)
	case !utf8.ValidString(name) || strings.ContainsFunc(name, isHidden):
		return fmt.Errorf("%s has a control or invisible character", textfile.Quote(name))
	case name != strings.TrimSpace(name):
		return fmt.Errorf("%s starts or ends with a space", textfile.Quote(name))
	}
	return nil
}

// isHidden lets the two joiners pass, as some scripts cannot be spelt without them.
func isHidden(c rune) bool { return !unicode.IsPrint(c) && !unicode.Is(unicode.Join_Control, c) }

// canonical composes accents, which some systems store as separate characters.
// Otherwise one name, typed on two machines, could give two clusters.
func canonical(name string) string { return norm.NFC.String(name) }

var restorePlan = regexp.MustCompile(`^[A-Z0-9-]{1,64}$`)

func checkRestore(plan string) error {
	if !restorePlan.MatchString(plan) {
		return fmt.Errorf("%s is not the name of a restore plan, which has 1 to 64 capital letters, digits and hyphens", textfile.Quote(plan))
	}
	return nil
}

var (
	hostName = regexp.MustCompile(`^(\w[\w-]*\.)*\w[\w-]*\.?$`)
	dotted   = regexp.MustCompile(`^[0-9.]+$`)
	zone     = regexp.MustCompile(`^[\w.-]*$`)
)

// SplitAddress splits host:port. It lets the host be empty and the port be 0,
// as they may be for a listener.
func SplitAddress(address string) (host string, port int, err error) {
	malformed := func(cause string) (string, int, error) {
		return "", 0, fmt.Errorf("malformed address %s: %s", textfile.Quote(address), cause)
	}
	colon := strings.LastIndexByte(address, ':')
	if strings.Contains(address, "/") {
		return malformed("write host:port, with no scheme or path")
	}
	if colon < 0 || strings.HasSuffix(address, "]") {
		return malformed("it has no port: write host:port")
	}
	number, err := strconv.ParseUint(address[colon+1:], 10, 16)
	if err != nil {
		return malformed("the port must be a number up to 65535")
	}
	if ip, err := netip.ParseAddrPort(address); err == nil && zone.MatchString(ip.Addr().Zone()) {
		return ip.Addr().String(), int(number), nil
	}
	switch host = address[:colon]; {
	case strings.ContainsAny(host, ":[]"):
		return malformed("write an IPv6 address as [2001:db8::1]:7400")
	case host != "" && (len(host) > maxHost || dotted.MatchString(host) || !hostName.MatchString(host)):
		return malformed("the host is neither an IP address nor a DNS name")
	}
	return host, int(number), nil
}

// CheckAddress says why peers could not dial an address.
func CheckAddress(address string) error {
	host, port, err := SplitAddress(address)
	if err != nil {
		return err
	}
	if ip, _ := netip.ParseAddr(host); host == "" || ip.IsUnspecified() || port == 0 {
		return fmt.Errorf("malformed address %s: peers need a host and a port that they can dial", textfile.Quote(address))
	}
	return nil
}
