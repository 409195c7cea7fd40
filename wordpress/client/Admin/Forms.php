<?php

declare(strict_types=1);

namespace Acme\Vestibule\Admin;

/**
 * The card's buttons and fields. Their forms are printed in the footer, and each control names its own, so that the
 * card can stand inside another form.
 */
final class Forms
{
    private Page $page;

    /** @var array<string, string> The id of each form that has a control, by its task. */
    private array $ids = [];

    public function __construct(Page $page)
    {
        $this->page = $page;
        add_action('admin_footer', [$this, 'show']);
    }

    public function button(string $task, string $label, string $class = 'button'): void
    {
        printf(
            '<button form="%s" class="%s" name="task" value="%s">%s</button>',
            esc_attr($this->idFor($task)),
            esc_attr($class),
            esc_attr($task),
            esc_html($label)
        );
    }

    public function field(string $task, string $name, string $label, string $value): void
    {
        printf(
            '<p><label>%s<br><input form="%s" type="text" name="%s" value="%s" required></label></p>',
            esc_html($label),
            esc_attr($this->idFor($task)),
            esc_attr($name),
            esc_attr($value)
        );
    }

    public function checkbox(string $task, string $name, string $label): void
    {
        printf(
            '<p><label><input form="%s" type="checkbox" name="%s"> %s</label></p>',
            esc_attr($this->idFor($task)),
            esc_attr($name),
            esc_html($label)
        );
    }

    public function show(): void
    {
        $fields = [
            'action' => $this->page->action(),
            // Encoded, because a browser changes line breaks and a name may be any text.
            'connection' => base64_encode($this->page->connectionName),
            '_wpnonce' => wp_create_nonce($this->page->nonceAction()),
        ];
        foreach ($this->ids as $id) {
            printf('<form id="%s" method="post" action="%s">', esc_attr($id), esc_url(admin_url('admin-post.php')));
            foreach ($fields as $name => $value) {
                printf('<input type="hidden" name="%s" value="%s">', esc_attr($name), esc_attr($value));
            }
            echo '</form>';
        }
    }

    private function idFor(string $task): string
    {
        return $this->ids[$task] = $this->page->id("{$task}_form");
    }
}
