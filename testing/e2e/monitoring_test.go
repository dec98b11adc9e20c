//go:build long

package e2e

import (
	"cmp"
	"encoding/json"
	"fmt"
	"net/url"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strconv"
	"strings"
	"testing"
	"time"

	"github.com/stretchr/testify/require"

	"github.com/aetherweave/aetherweave/aetherweave"
	"github.com/aetherweave/aetherweave/internal/application/rig/freeport"
	"github.com/aetherweave/aetherweave/internal/application/service/statusapi"
	"github.com/aetherweave/aetherweave/testing/devnet"
)

func installed(t *testing.T, program string) string {
	path, err := exec.LookPath(program)
	require.NoError(t, err, "this test needs Debian's prometheus and chromium")
	return path
}

type prometheus struct {
	t   *testing.T
	url string
}

type sample struct {
	Metric map[string]string
	Value  [2]any
}

func (net *network) scrape() prometheus {
	var targets []string
	for _, node := range net.Nodes {
		targets = append(targets, strconv.Quote(strings.Split(node.Metrics, "/")[2]))
	}
	rules, err := filepath.Abs("../../kurtosis/alerts.yml")
	require.NoError(net.t, err)
	dir := net.t.TempDir()
	require.NoError(net.t, os.WriteFile(filepath.Join(dir, "prometheus.yml"), fmt.Appendf(nil,
		"global: {scrape_interval: 4s, evaluation_interval: 4s}\nrule_files: [%q]\nscrape_configs: [{job_name: devnet, static_configs: [{targets: [%s]}]}]\n",
		rules, strings.Join(targets, ", ")), 0o600))
	port, err := freeport.Next()
	require.NoError(net.t, err)
	address := fmt.Sprint("127.0.0.1:", port)
	start(net.t, installed(net.t, "prometheus"), "--config.file="+filepath.Join(dir, "prometheus.yml"), "--storage.tsdb.path="+dir, "--web.listen-address="+address)
	return prometheus{net.t, "http://" + address + "/api/v1/"}
}

func (p prometheus) query(expression string) []sample {
	reply, err := statusapi.Get[struct{ Data struct{ Result []sample } }](p.t.Context(), p.url+"query?query="+url.QueryEscape(expression))
	require.NoError(p.t, err, expression)
	return reply.Data.Result
}

func (p prometheus) requireDashboardAnswers() {
	text, err := os.ReadFile("../../kurtosis/dashboards/aetherweave.json")
	require.NoError(p.t, err)
	var dashboard struct {
		Panels []struct{ Targets []struct{ Expr string } }
	}
	require.NoError(p.t, json.Unmarshal(text, &dashboard))
	require.Greater(p.t, len(dashboard.Panels), 10)
	for _, panel := range dashboard.Panels {
		for _, target := range panel.Targets {
			samples := p.query(strings.NewReplacer("$instance", ".*", "$__rate_interval", "1m").Replace(target.Expr))
			require.NotEmpty(p.t, samples, target.Expr)
			require.NotEqual(p.t, "NaN", samples[0].Value[1], target.Expr)
		}
	}
	require.Len(p.t, p.query(regexp.MustCompile(`label_values\((\w+), instance\)`).FindStringSubmatch(string(text))[1]), 6)
}

// requireRulesEvaluate also checks that each rule's series exist, since a rule on none never fires.
func (p prometheus) requireRulesEvaluate() {
	reply, err := statusapi.Get[struct {
		Data struct {
			Groups []struct {
				Rules []struct{ Query, Health string }
			}
		}
	}](p.t.Context(), p.url+"rules")
	require.NoError(p.t, err)
	require.Len(p.t, reply.Data.Groups[0].Rules, 17)
	for _, rule := range reply.Data.Groups[0].Rules {
		require.Equal(p.t, "ok", rule.Health)
		selectors := regexp.MustCompile(`aetherweave_\w+(\{.*?\})?`).FindAllString(rule.Query, -1)
		require.NotEmpty(p.t, selectors, rule.Query)
		for _, selector := range selectors {
			require.NotEmpty(p.t, p.query(selector), rule.Query)
		}
	}
}

func requireRulesPass(t *testing.T, tests string) {
	output, err := exec.CommandContext(t.Context(), installed(t, "promtool"), "test", "rules", tests).CombinedOutput()
	require.NoError(t, err, string(output))
}

func TestOneCauseRaisesOneAlert(t *testing.T) { requireRulesPass(t, "../../kurtosis/alerts_test.yml") }

func TestEveryProblemAreaOfANodeCanAlert(t *testing.T) {
	s := newSite(t, newChain(t, time.Now()), aetherweave.GenerateKey())
	start(t, s.argv()...)
	s.protected()
	metrics := fetch(t, strings.Replace(s.status, statusapi.StatusPath, "/metrics", 1))
	areas := regexp.MustCompile(`aetherweave_problem\{area="(\w+)"\}`).FindAllStringSubmatch(metrics, -1)
	require.Greater(t, len(areas), 20)

	// The rules for these two areas read the metric that a node sets with them.
	alongside := map[string]string{"eclipse": `aetherweave_alarm{`, "reference": `aetherweave_reference{state="parted",`}
	var series strings.Builder
	for _, area := range areas {
		metric := cmp.Or(alongside[area[1]], fmt.Sprintf(`aetherweave_problem{area=%q,`, area[1]))
		fmt.Fprintf(&series, `{series: '%sinstance=%q}', values: 1x20},`, metric, area[1])
	}
	rules, err := filepath.Abs("../../kurtosis/alerts.yml")
	require.NoError(t, err)
	requireRulesPass(t, written(t, t.TempDir(), "tests.yml", fmt.Sprintf(`{rule_files: [%q], tests: [{interval: 1m, input_series: [%s], promql_expr_test: [
		{expr: 'count(count by (instance) (ALERTS{alertstate="firing"}) == 1)', eval_time: 15m, exp_samples: [{labels: '{}', value: %d}]}]}]}`,
		rules, series.String(), len(areas))))
}

// browse lets the page refresh itself once. SCREENSHOT names a file to keep its picture in.
func browse(t *testing.T, page string) string {
	args := []string{
		"--headless", "--disable-gpu", "--no-first-run", "--disable-background-networking", "--disable-component-update", "--disable-sync", "--disable-quic",
		"--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1", "--user-data-dir=" + t.TempDir(), "--virtual-time-budget=3000",
		"--window-size=1280,830", "--hide-scrollbars", "--enable-logging=stderr", "--dump-dom",
	}
	if os.Geteuid() == 0 {
		args = append(args, "--no-sandbox")
	}
	if path := os.Getenv("SCREENSHOT"); path != "" {
		args = append(args, "--screenshot="+path)
	}
	output, err := exec.CommandContext(t.Context(), installed(t, "chromium"), append(args, page)...).CombinedOutput()
	require.NoError(t, err, string(output))
	require.NotContains(t, string(output), "CONSOLE")
	return string(output)
}

// requireMonitoringShowsCheater checks the dashboard, the alerts, the live page and the profile.
func (net *network) requireMonitoringShowsCheater(p prometheus) {
	t, honest := net.t, net.Nodes[:4]
	net.untilAll("the cheater's stake has left the root", honest, func(o devnet.Observation) bool {
		return o.Status.Stakers == 4 && o.Finalized > 0 && o.Status.Overlay == 3
	})
	cheaterHasOnly := func(names ...string) bool {
		var firing []string
		for _, alert := range p.query(`ALERTS{alertstate="firing"}`) {
			require.Contains(t, net.Nodes[4].Metrics, alert.Metric["instance"], "an honest node has an alert: %v", alert.Metric)
			firing = append(firing, alert.Metric["alertname"])
		}
		require.Subset(t, []string{"AetherWeaveCutOff", "AetherWeaveEclipseAlarm", "AetherWeaveSlashed"}, firing)
		return len(firing) == 1 && slices.Contains(names, firing[0])
	}
	net.until("the cheater's alarm pages once", func() bool {
		return len(p.query(`aetherweave_alarm == 1`)) == 1 && cheaterHasOnly("AetherWeaveCutOff", "AetherWeaveSlashed")
	})
	p.requireDashboardAnswers()
	p.requireRulesEvaluate()
	require.Len(t, p.query(`aetherweave_offenders == 1`), 5)
	require.NotEmpty(t, p.query(`aetherweave_slashes_submitted_total > 0`))
	require.NotEmpty(t, p.query(`ALERTS{alertname="AetherWeaveStakeInactive", alertstate="pending", state="none"}`))
	for _, s := range p.query(`{__name__=~"aetherweave_.*"}`) {
		for label, value := range s.Metric {
			require.Regexp(t, `^(instance=.*|version=[\d.]+|__name__=aetherweave_version_1_[a-z_]+|\w+=[a-z_]+)$`, label+"="+value, "no label names a key, a stake or an address")
		}
	}

	page := browse(t, net.Page)
	require.Contains(t, page, `id="slashed">1<`)
	require.Contains(t, page, `id="gone" class="bad" hidden`)
	require.NotContains(t, page, `id="finalized">0<`)
	require.Equal(t, 10, strings.Count(page, "<line "), "four stakers and the guest, and not the cheater")

	profile, err := exec.CommandContext(t.Context(), "make", "-C", "../..", "profile", "ARGS=-seconds 18 -dir "+net.dir).CombinedOutput()
	require.NoError(t, err, string(profile))
	t.Log(string(profile))
	require.Regexp(t, `\n  heartbeat +\d`, string(profile))

	net.until("the cheater's slash is an alert", func() bool { return cheaterHasOnly("AetherWeaveSlashed") })
}
