create or replace function agents.subscribable_events()
returns text[] language sql immutable as $$
    select array[
        'approval_pending', 'approval_granted', 'approval_modified',
        'approval_rejected', 'approval_timed_out', 'approval_withdrawn']
$$;
