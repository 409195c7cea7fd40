// The example plugin in WordPress, clicked through in Chromium. The parts share one site, which is slow to set up.
import './wordpress/connect.mjs';
import './wordpress/refresh.mjs';
import './wordpress/api.mjs';
import './wordpress/address.mjs';
import './wordpress/storage.mjs';
import './wordpress/golden.mjs';
import './wordpress/cron.mjs';
import './wordpress/week.mjs';
import './wordpress/status.mjs';
import './wordpress/disconnect.mjs';
import './wordpress/copies.mjs';
import './wordpress/words.mjs';
import './wordpress/neighbours.mjs';
import './wordpress/hosts.mjs';
import './wordpress/tokens.mjs';
import './wordpress/several.mjs';
import './wordpress/panel.mjs';
import './wordpress/generated.mjs';
import './wordpress/existing.mjs';
import './wordpress/updated.mjs';
// Last, because it deletes the plugin.
import './wordpress/uninstall.mjs';
