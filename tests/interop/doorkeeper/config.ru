# frozen_string_literal: true

# Stock Doorkeeper at Stora's paths. Without the previous_refresh_token column it rotates with no grace.
require 'rails'
require 'action_controller/railtie'
require 'action_view/railtie'
require 'active_record/railtie'
require 'doorkeeper'

# The whole Rails application.
class Provider < Rails::Application
  config.root = ENV.fetch('APP_ROOT')
  config.eager_load = false
  config.cache_classes = true
  config.secret_key_base = 'for tests only'
  config.hosts.clear
  config.logger = Logger.new($stderr, level: :warn)
end

CONTROL = { # rubocop:disable Style/MutableConstant
  'lifetime' => 7200, 'delay' => 0, 'api_status' => 200, 'refresh_calls' => 0, 'dead_code' => '', 'refusal' => ''
}

Doorkeeper.configure do
  orm :active_record
  resource_owner_authenticator { Struct.new(:id).new(1) }
  use_refresh_token
  force_ssl_in_redirect_uri false
  custom_access_token_expires_in { CONTROL['lifetime'] }
  default_scopes 'public.order:read'
end

Provider.initialize!

ActiveRecord::Schema.verbose = false
ActiveRecord::Schema.define do
  create_table :oauth_applications do |t|
    t.string :name, :uid, :secret, :redirect_uri
    t.string :scopes, default: ''
    t.boolean :confidential, default: true
    t.timestamps
  end
  create_table :oauth_access_grants do |t|
    t.integer :resource_owner_id, :application_id, :expires_in
    t.string :token, :redirect_uri, :scopes, :code_challenge, :code_challenge_method
    t.datetime :created_at, :revoked_at
  end
  create_table :oauth_access_tokens do |t|
    t.integer :resource_owner_id, :application_id, :expires_in
    t.string :token, :refresh_token, :scopes
    t.datetime :created_at, :revoked_at
  end
end
# Doorkeeper does not decode Basic credentials, so the second secret works only where it is sent unencoded.
{ 'client' => 'secret', 'picky' => 'a/b+c', 'other' => 'secret' }.each do |uid, secret|
  Doorkeeper::Application.create!(name: 'Acme', uid:, secret:, redirect_uri: ENV.fetch('REDIRECT_URI'))
end

# Doorkeeper skips its consent screen while a token lives, and the tests want to click on it every time.
Doorkeeper::AuthorizationsController.define_method(:matching_token?) { false }

Doorkeeper::TokensController.before_action(only: :create, if: -> { params[:grant_type] == 'refresh_token' }) do
  CONTROL['refresh_calls'] += 1
  sleep CONTROL['delay']
  status, error = CONTROL['refusal'].split
  render json: { error: }, status: status.to_i if status
end

Doorkeeper::TokensController.after_action(only: :create, if: -> { CONTROL['dead_code'].present? }) do
  response.body = response.body.sub('invalid_grant', CONTROL['dead_code'])
end

# The API that the tokens are for.
class OrdersController < ActionController::API
  before_action :doorkeeper_authorize!

  def index
    render json: { orders: [{ id: 'ord_1' }] }, status: CONTROL['api_status']
  end
end

# How the tests change and observe the provider.
class ControlController < ActionController::API
  def update
    CONTROL.merge!(params.permit(*CONTROL.keys).to_h)
    revoke_all if params[:revoke_all]
    expire_all if params[:expire_all]
    render json: CONTROL.merge(observations)
  end

  private

  def tokens = Doorkeeper::AccessToken.where(revoked_at: nil)

  def revoke_all = tokens.update_all(revoked_at: Time.now.utc)

  # A refreshed token inherits its lifetime, so that is restored and the token is aged.
  def expire_all = tokens.update_all(expires_in: 7200, created_at: 1.day.ago)

  def observations
    { live: tokens.pluck(:token, :refresh_token), pkce: Doorkeeper::AccessGrant.last&.code_challenge_method }
  end
end

Provider.routes.draw do
  use_doorkeeper scope: 'oauth2'
  get '/2025-09/orders', to: 'orders#index'
  post '/control', to: 'control#update'
end

run Provider
