<?php

declare(strict_types=1);

namespace Acme\Vestibule;

use WP_Error;

/** All that the client says to a site owner. */
final class Words
{
    /**
     * The message is for the site owner, and the data's `detail` is for whoever supports them.
     *
     * @param array<string, mixed> $data
     */
    public static function error(string $code, string $key, array $data = []): WP_Error
    {
        return new WP_Error($code, self::of($key), $data + ['action' => '', 'detail' => '']);
    }

    /** The message for a key. Rows store the key, so that each user reads the message in their own language. */
    public static function of(string $key): string
    {
        switch ($key) {
            case 'not_connected':
                return __('This site is not connected.', 'acme-connect');
            case 'connected':
                return __('Connected.', 'acme-connect');
            case 'missing_scopes':
                return __(
                    'Connected, but not every permission was granted. To use all features, reconnect and allow them.',
                    'acme-connect'
                );
            case 'not_renewed':
                return __('The connection could not be renewed. This site will try again by itself.', 'acme-connect');
            case 'refresh_failing':
                return __(
                    'The connection is not working. This site keeps trying. If it lasts, contact the plugin’s maker.',
                    'acme-connect'
                );
            case 'api_failing':
                return __(
                    'The provider keeps refusing this site’s requests. Please check your account there, or reconnect.',
                    'acme-connect'
                );
            case 'cancelled':
                return __('Access was not granted, so nothing has changed.', 'acme-connect');
            case 'not_granted':
                return __('The provider did not give access. Please try again.', 'acme-connect');
            case 'unknown_state':
                return __('This link has been used, has expired, or is not yours.', 'acme-connect');
            case 'needs_https':
                return __('This site needs a secure (https) address before it can connect.', 'acme-connect');
            case 'relative_address':
                return __(
                    'This site’s address is relative. It must start with https:// before the site can connect.',
                    'acme-connect'
                );
            case 'renamed_admin':
                return __(
                    'This site’s wp-admin has been renamed, perhaps by a security plugin. Undo that while you connect.',
                    'acme-connect'
                );
            case 'wrong_address':
                return __(
                    'The connection service is not where this plugin expects it. Please contact the plugin’s maker.',
                    'acme-connect'
                );
            case 'header_changed':
                return __(
                    'Another plugin, or a server in between, changes the Authorization header of this site’s requests.',
                    'acme-connect'
                );
            case 'not_allowed':
                return __('This site is not allowed to do that. Please contact the plugin’s maker.', 'acme-connect');
            case 'license':
                return __(
                    'This site is not allowed to do that. Please check your license, or contact the plugin’s maker.',
                    'acme-connect'
                );
            case 'start_again':
                return __('The connection could not be completed. Please connect again.', 'acme-connect');
            case 'unavailable':
                return __('The service cannot be reached. Please try again in a few minutes.', 'acme-connect');
            case 'check_outcome':
                return __(
                    'The provider did not confirm this. Please check whether it was done before you try again.',
                    'acme-connect'
                );
            case 'busy':
                return __('The connection is being renewed. Please try again in a minute.', 'acme-connect');
            case 'not_saved':
                return __('The connection could not be saved in this site’s database.', 'acme-connect');
            case 'unauthorized':
                return __(
                    'The provider refused this site’s access. If this keeps happening, please reconnect.',
                    'acme-connect'
                );
            case 'needs_account':
                return __('Please enter the name or address of your account.', 'acme-connect');
            case 'other_app':
                return __('This site is connected to another service. Please reconnect.', 'acme-connect');
            case 'revoked':
                return __('Access has been revoked at the provider. Please reconnect.', 'acme-connect');
            case 'expired':
                return __('Access has expired. Please reconnect.', 'acme-connect');
            case 'unrecognised':
                return __('The connection service no longer recognises this site. Please reconnect.', 'acme-connect');
            case 'import_refused':
                return __(
                    'The earlier connection was not accepted. This site will try again, or you can reconnect now.',
                    'acme-connect'
                );
            case 'keys_changed':
                return __('This site’s security keys have changed. Please reconnect.', 'acme-connect');
            case 'moved':
                return __('This site is a copy, or has moved, so its connection is paused.', 'acme-connect');
            case 'still_revoking':
                return __(
                    'Disconnected here. The provider cannot be reached, so this site will keep trying to tell it.',
                    'acme-connect'
                );
            case 'not_revoked':
                return __(
                    'Disconnected here. To end its access, please remove the app in your provider account.',
                    'acme-connect'
                );
            case 'left_alone':
                return __(
                    'Disconnected here. The access that was given earlier is still in your provider account.',
                    'acme-connect'
                );
            default:
                return __('Something is wrong. Please contact the plugin’s maker.', 'acme-connect');
        }
    }

    /** The key for one of the proxy's refusals. */
    public static function keyFor(Reply $reply): string
    {
        $keys = [
            'retry' => 'unavailable',
            'check_outcome' => 'check_outcome',
            'restart' => 'start_again',
            'enroll' => 'unrecognised',
            'reconnect' => 'revoked',
            'refresh' => 'expired',
        ];

        if ($reply->error === 'not_allowed') {
            return $reply->mentions('license') ? 'license' : 'not_allowed';
        }

        return $reply->error === 'missing_credentials' ? 'header_changed' : $keys[$reply->action] ?? 'contact_vendor';
    }
}
