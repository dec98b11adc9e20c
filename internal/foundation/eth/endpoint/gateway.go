package endpoint

import (
	"errors"
	"net/url"
	"strings"
)

// Base is where an HTTP API is served. A gateway may add a path, a query and a password.
type Base struct{ location url.URL }

// ParseBase parses an API's URL, which may lack its scheme. It cuts off any route at the end. All routes start with
// root.
func ParseBase(text, root string) (Base, error) {
	text = strings.TrimSpace(text)
	if !strings.Contains(text, "://") {
		text = "http://" + text
	}
	location, err := url.Parse(text)
	if err != nil || location.Host == "" || (location.Scheme != "http" && location.Scheme != "https") {
		return Base{}, errors.New("expected a URL that starts with http:// or https://")
	}
	Conceal(text)
	location.Path, _, _ = strings.Cut(location.Path, root)
	return Base{location: *location}, nil
}

// URL returns the URL of a route. The route may have a query of its own.
func (b Base) URL(route string) string {
	path, query, _ := strings.Cut(route, "?")
	location := b.location.JoinPath(path)
	location.RawQuery = strings.Trim(location.RawQuery+"&"+query, "&")
	return location.String()
}

// Hostname returns the host without its port.
func (b Base) Hostname() string { return b.location.Hostname() }

// Path returns the path that the gateway adds, with any key in it masked.
func (b Base) Path() string { return Scrub(strings.TrimRight(b.location.Path, "/")) }
