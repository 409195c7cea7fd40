<?php

declare(strict_types=1);

namespace Acme\Vestibule;

use WP_Error;

/** What the proxy answered, or that it did not. */
final class Reply
{
    /** @var array<string, mixed> */
    public array $fields = [];

    /** Empty on success. */
    public string $error = '';

    public string $action = '';

    /** For a developer, in English. */
    public string $detail = '';

    public int $retryAfter = 0;

    /** The credentials are under an old key. */
    public bool $asksToRenew = false;

    /** Something answered, but not as the proxy's route does. */
    public bool $isFromElsewhere = false;

    /** A key of `Words`, where the error alone would tell the site owner something wrong. */
    public ?string $words = null;

    /** @param array<array-key, mixed>|WP_Error $response */
    public function __construct($response)
    {
        $status = (int) wp_remote_retrieve_response_code($response);
        /** @var array<string, mixed>|scalar|null $json */
        $json = json_decode(wp_remote_retrieve_body($response), true);
        $this->fields = is_array($json) ? $json : [];
        $this->retryAfter = (int) self::header($response, 'retry-after');
        $this->asksToRenew = self::header($response, 'vestibule-renew') !== '';

        $isAPage = in_array($status, [200, 301, 302, 307, 308, 400], true) && !is_array($json);
        $this->isFromElsewhere = $isAPage || $status === 404 || $status === 405;

        if (self::header($response, 'vestibule-error') !== '') {
            $this->error = self::header($response, 'vestibule-error');
            $this->action = $this->text('action');
            $description = str_replace('`', '', $this->text('error_description'));
            $this->detail = "{$description} (Request {$this->text('request_id')})";
        } elseif ($status !== 204 && ($status >= 300 || !is_array($json))) {
            // A timeout, or a page from something in between.
            $reason = $response instanceof WP_Error ? $response->get_error_message() : "status {$status}";
            $this->error = 'no_reply';
            $this->action = 'retry';
            $this->detail = "The connection service did not answer: {$reason}";
        }
    }

    /** Stands for the reply to a request that the client could not make. */
    public static function unsent(string $error, string $action, string $detail): self
    {
        $reply = new self(new WP_Error($error, $detail));
        [$reply->error, $reply->action, $reply->detail] = [$error, $action, $detail];

        return $reply;
    }

    /** @param array<array-key, mixed>|WP_Error $response */
    public static function header($response, string $name): string
    {
        $value = wp_remote_retrieve_header($response, $name);

        return is_string($value) ? $value : '';
    }

    public function text(string $name): string
    {
        return is_string($this->fields[$name] ?? null) ? $this->fields[$name] : '';
    }

    /** @return array<string, string> The credentials that enrolling or renewing gave. */
    public function install(): array
    {
        /** @var array<string, string> */
        return $this->fields;
    }

    /** Several causes share an error code, and only the description tells them apart. */
    public function mentions(string $words): bool
    {
        return stripos($this->text('error_description'), $words) !== false;
    }

    /** Whether the proxy may have done the work, and still be holding the answer. */
    public function mayBeLost(): bool
    {
        return $this->error === 'no_reply' || $this->error === 'provider_timeout';
    }

    /**
     * At `/api`: the call was refused unsent, because of the token or the install. A refresh mends or records that.
     * After any other action, such as `check_outcome` or one that is added later, it may have been carried out.
     */
    public function concernsTheConnection(): bool
    {
        $actions = ['refresh', 'reconnect', 'enroll', 'restart', 'contact_vendor'];

        // The answer to a HEAD has no body, and so no action.
        return $this->error === 'token_expired'
            || (in_array($this->action, $actions, true) && $this->error !== 'not_allowed');
    }

    /** @param string|null $key Of `Words`, where the caller knows better what to tell the site owner. */
    public function toError(?string $key = null): WP_Error
    {
        $data = ['action' => $this->action, 'retry_after' => $this->retryAfter, 'detail' => $this->detail];

        return Words::error($this->error, $key ?? $this->words ?? Words::keyFor($this), $data);
    }
}
